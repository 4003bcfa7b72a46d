import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';
import { boundaries } from './lint/boundaries.js';

const SOURCE = ['{packages,connectors}/*/src', 'examples', 'benchmarks', 'integration-tests/services'].map(
  (directory) => `${directory}/**/*.ts`,
);

export default defineConfig(
  { ignores: ['**/dist/'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: SOURCE,
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { project: 'tsconfig.json', tsconfigRootDir: import.meta.dirname } },
    plugins: { millrace: { rules: { boundaries } } },
    rules: {
      'millrace/boundaries': 'error',
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
    },
  },
  {
    // Operators hand their own method to Error.captureStackTrace, to find the caller's line.
    files: ['packages/core/src/{context,dstream/dstream,rdd/rdd}.ts'],
    rules: { '@typescript-eslint/unbound-method': 'off' },
  },
  { files: ['**/test/**', 'integration-tests/**/*.test.ts'], rules: { '@typescript-eslint/no-explicit-any': 'off' } },
);

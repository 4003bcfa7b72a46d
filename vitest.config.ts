import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const source = (path: string): string => fileURLToPath(new URL(`${path}/src/index.ts`, import.meta.url));

export default defineConfig({
  // Tests import the packages' source, so only those that start a process need a build.
  resolve: {
    alias: {
      '@millrace/core': source('packages/core'),
      '@millrace/testing': source('packages/testing'),
      '@millrace/receiver': source('packages/receiver'),
      '@millrace/avro': source('packages/avro'),
      '@millrace/file': source('connectors/file'),
      '@millrace/kafka': source('connectors/kafka'),
      '@millrace/postgres': source('connectors/postgres'),
    },
  },
  test: {
    projects: [
      {
        extends: true,
        test: {
          name: 'unit',
          include: ['{packages,connectors}/*/test/**/*.test.ts', 'lint/*.test.ts'],
          testTimeout: 60_000,
          // The default leaves a core idle, which on two is half the machine.
          maxWorkers: '100%',
        },
      },
      {
        extends: true,
        test: {
          name: 'integration',
          include: ['integration-tests/**/*.test.ts'],
          globalSetup: 'integration-tests/services/global-setup.ts',
          testTimeout: 120_000,
          hookTimeout: 300_000,
          maxWorkers: 2,
          sequence: { groupOrder: 1 },
        },
      },
    ],
  },
});

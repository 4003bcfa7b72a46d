import { randomBytes } from 'node:crypto';
import type { CheckpointConnection, CheckpointStore } from '@millrace/core';
import { test, type TestContext } from 'vitest';
import { RULES, SHARING_RULES, type Rule } from './checkpoint-store-rules.js';
import { recordingLogger } from './scratch.js';

interface SuiteOptions {
  /** Whether pipelines share the store by name. Each test then has a name of its own, and all run at once. */
  shared?: boolean;
  /** How often writes are raced against a claim. */
  races?: number;
}

/** Declares the tests that every CheckpointStore passes. Unless it is shared, `create` gives an empty store each time. */
export function checkpointStoreSuite(
  create: (context: TestContext) => CheckpointStore | Promise<CheckpointStore>,
  { shared = false, races }: SuiteOptions = {},
) {
  for (const [title, rule] of Object.entries({ ...RULES, ...(shared && SHARING_RULES) })) {
    test(title, { concurrent: shared }, async (context) => checkRule(rule, await create(context), races));
  }
}

/** Rejects if the store breaks the rule. */
export async function checkRule(rule: Rule, store: CheckpointStore, races = 30) {
  const name = `suite-${randomBytes(6).toString('hex')}`;
  const opened = new Set<CheckpointConnection>();
  const openAs = async (pipeline: string | undefined) => {
    const connection = await store.open({ pipeline, logger: recordingLogger(), signal: new AbortController().signal });
    opened.add(connection);
    return connection;
  };
  const close = async (connection: CheckpointConnection) => {
    opened.delete(connection);
    await connection.close();
  };
  try {
    await rule({ name, open: () => openAs(name), openAs, close, races });
  } finally {
    await Promise.all([...opened].map(close));
  }
}

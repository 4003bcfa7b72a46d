import { standInRegistry } from '../../../packages/avro/test/support/stand-in-registry.js';

/** The real registry that `MILLRACE_TEST_SCHEMA_REGISTRY` names, or else a stand-in of the test's own. */
export async function registryUrl() {
  return process.env.MILLRACE_TEST_SCHEMA_REGISTRY || (await standInRegistry()).url;
}

/** Registers a schema as another program would, and gives its id. */
export async function register(url: string, subject: string, schema: unknown, more: object = {}) {
  const response = await fetch(`${url}/subjects/${encodeURIComponent(subject)}/versions`, {
    method: 'POST',
    headers: { 'content-type': 'application/vnd.schemaregistry.v1+json' },
    body: JSON.stringify({ schema: JSON.stringify(schema), ...more }),
  });
  if (!response.ok) throw new Error(await response.text());
  return ((await response.json()) as { id: number }).id;
}

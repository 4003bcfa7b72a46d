import { inspect } from 'node:util';
import { confluentAvro } from '@millrace/avro';
import { expect, test } from 'vitest';
import { standInRegistry } from '../../packages/avro/test/support/stand-in-registry.js';
import { framed, hex, prepared } from '../../packages/avro/test/support/values.js';
import { selfSigned } from '../kafka/security/certificates.js';

test('a registry with a private authority and client certificates is reached, and each mistake is final', async () => {
  const [server, client] = [await selfSigned('registry'), await selfSigned('client')];
  const { url, add } = await standInRegistry({ ...server, ca: client.cert, requestCert: true });
  const message = framed(add('s', { schema: '"int"' }), hex('02'));
  const ca = server.cert;
  expect(await prepared(confluentAvro({ url, tls: { ca, ...client } }), message)).toBe(1);

  const plain = (await standInRegistry()).url.replace('http:', 'https:');
  const mistakes = [
    { tls: client },
    { tls: { ca } },
    { tls: { ca, ...client, servername: 'another.invalid' } },
    { tls: { ca, cert: client.cert, key: server.key } },
    { tls: { ca, passphrase: 12345678 as any, key: client.key } },
    { url: plain },
  ];
  for (const mistake of mistakes) {
    const error = await prepared(confluentAvro({ url, ...mistake }), message).catch((error) => error);
    expect(error).toMatchObject({ code: 'AVRO_REGISTRY_TLS_FAILED', retryable: false });
    expect(inspect(error, { depth: null, showHidden: true })).not.toMatch(/PRIVATE KEY|12345678/);
  }
});

import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { findExecutables } from '../../services/executables.js';
import { requirePackage } from '../../services/system-packages.js';

export const openssl = () =>
  requirePackage({ name: 'OpenSSL', apt: 'openssl', homebrew: 'openssl', find: () => findExecutables('openssl')[0] });

/** A new key, and a certificate for `name` and for 127.0.0.1 that is its own authority. Both are PEM. */
export async function selfSigned(name: string) {
  const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=${name}`;
  const { stdout } = await promisify(execFile)(
    await openssl(),
    `${request} -addext subjectAltName=IP:127.0.0.1 -keyout -`.split(' '),
  );
  const at = stdout.indexOf('-----BEGIN CERTIFICATE');
  return { key: stdout.slice(0, at), cert: stdout.slice(at) };
}

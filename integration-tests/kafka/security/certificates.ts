import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

/** A new key, and a certificate for `name` and for 127.0.0.1 that is its own authority. Both are PEM. */
export async function selfSigned(name: string) {
  const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=${name}`;
  const { stdout } = await promisify(execFile)(
    'openssl',
    `${request} -addext subjectAltName=IP:127.0.0.1 -keyout -`.split(' '),
  );
  const at = stdout.indexOf('-----BEGIN CERTIFICATE');
  return { key: stdout.slice(0, at), cert: stdout.slice(at) };
}

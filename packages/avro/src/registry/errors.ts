import { MillraceError } from '@millrace/core';

const TLS_CODE = /^(ERR_(TLS|SSL|OSSL|CRYPTO|INVALID_ARG)_|EPROTO$|UNABLE_TO_|INVALID_(CA|PURPOSE)$)|CERT|CRL/;

/** An outage, which the engine retries. `what` follows the registry's name. */
export function unavailable(url: string, what: string): MillraceError {
  return new MillraceError('AVRO_REGISTRY_UNAVAILABLE', `The schema registry at ${url} ${what}.`, {
    fix: 'If this lasts, check the url, and that the registry is running.',
    retryable: true,
  });
}

/** The answer is none that a registry gives. */
export function notARegistry(url: string, what: string): MillraceError {
  return new MillraceError('AVRO_NOT_A_REGISTRY', `${url} does not answer as a schema registry does: ${what}.`, {
    fix: "Set url to the root of the registry's Confluent-compatible API, under which /subjects is found.",
  });
}

/** The login was refused, or lacks a right. */
export function notAllowed(url: string, what: string): MillraceError {
  return new MillraceError('AVRO_REGISTRY_AUTH_FAILED', `The schema registry at ${url} ${what}.`, {
    fix: "Check the auth option. That user must be able to read the subject, and with write: 'register' to write to it.",
  });
}

/** For an error of the connection. Only its code is kept, since the rest may quote the options. */
export function connectionFailed(url: string, error: unknown): MillraceError {
  if (error instanceof MillraceError) return error;
  const { code = 'no error code', syscall } = error as NodeJS.ErrnoException;
  if (code.startsWith('HPE_')) return notARegistry(url, 'its reply is not HTTP');
  if (!TLS_CODE.test(code)) return unavailable(url, `cannot be reached (${syscall ?? 'request'}: ${code})`);
  return tlsFailed(url, code);
}

/** The handshake failed, or the `tls` option cannot be used. */
export function tlsFailed(url: string, reason: string): MillraceError {
  return new MillraceError('AVRO_REGISTRY_TLS_FAILED', `TLS with the schema registry at ${url} failed (${reason}).`, {
    fix: 'Check that the port speaks TLS. Set tls: { ca } for a private authority, and tls: { cert, key } if it asks for a client certificate.',
  });
}

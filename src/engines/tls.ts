import { readFileSync } from 'node:fs';
import { createSecureContext } from 'node:tls';
import { PolyError, fileError } from '../model/errors.js';

type TlsFiles<T> = Partial<Record<'ca' | 'cert' | 'key' | 'crl', T>> & { passphrase?: string };

export function readPem(path: string | undefined): Buffer | undefined {
  if (path === undefined) return undefined;
  let content: Buffer;
  try {
    content = readFileSync(path);
  } catch (error) {
    throw fileError(error, 'read', path);
  }
  if (content.includes('-----BEGIN ')) return content;
  throw new PolyError('file', `${path} holds no certificate or key in the PEM format.`);
}

export function readTlsFiles({ ca, cert, key, crl, passphrase }: TlsFiles<string>): TlsFiles<Buffer> {
  const files = {
    ca: readPem(ca),
    cert: readPem(cert),
    key: readPem(cert && (key ?? cert)),
    crl: readPem(crl),
    passphrase,
  };
  try {
    if (cert !== undefined) createSecureContext(files);
    return files;
  } catch (cause) {
    throw new PolyError('file', `Can't use the certificate ${cert ?? ''} with the key in ${key ?? 'that file'}.`, {
      hint: 'Check that the key is the one of this certificate, and its passphrase if it has one.',
      cause,
    });
  }
}

import type { Message } from '../../sip/message/message.js';

// Secrets are overwritten byte for byte, so that Content-Length, boundaries and binary parts stay right.
const blank = (text: string): string => text.replace(/[^\r\n\t ]/g, 'x');
const keepFirst = (_: string, kept: string, secret: string): string => kept + blank(secret);

/** A header's value, with its folded lines. */
const VALUE = String.raw`(.*(?:\r?\n[ \t].*)*)`;
const header = (names: string, kept = ''): RegExp =>
  new RegExp(String.raw`^((?:${names})[ \t]*:${kept})${VALUE}`, 'gim');

const CREDENTIALS = header(
  '(?:proxy-)?authorization|(?:www|proxy)-authenticate|(?:proxy-)?authentication-info',
  String.raw`(?:[ \t]*(?:digest|bearer|basic)[ \t])?`,
);
const REFERENCES = header('geolocation|call-info');
const PASSWORD = /(sips?:[^\s:@<>]{1,256}:)([^\s@<>]{1,256})(?=@)/gi;

/** Each has two groups: what stays, and the secret. */
const SECRETS = [
  CREDENTIALS,
  PASSWORD,
  // AKA keys and the digest of RFC 3329, whichever header has them.
  /([;,\s](?:ck|ik|d-ver)[ \t]{0,8}=[ \t]{0,8}"?)([\da-f]{16,})/gi,
  // Headers inside a URI, as in an LRF's Contact.
  /([?&](?:geolocation|call-info|(?:proxy-)?authorization)=)([^&>\s]*)/gi,
  // The signature of our Record-Route and Path tokens, with which anybody could end the call.
  /(~)([\w-]{16})(?=@)/g,
  // That of the ticket in our Via, with which anybody could answer the call after a restart.
  /(;[ \t]{0,8}ticket[ \t]{0,8}=[^;,\r\n]{0,2048}~)([\w-]{16})/gi,
  // Media keys in SDP: RFC 4568, RFC 4567, RFC 8839 and the k= line.
  /^(a=crypto:\d{1,9}[ \t]+\w{1,64}[ \t]+(?:inline:)?|a=crypto:|a=key-mgmt:|a=ice-pwd:|k=)(.*)/gim,
  // Location and additional data by reference in XML (RFC 5985, RFC 7852).
  /(<(?:[\w.-]{1,32}:)?locationURI(?:\s[^<>]{0,256})?>)([^<]*)/gi,
  /(\sref=["'](?:https?|sips?|pres):)([^"'<>]*)/gi,
];

const ENCODED =
  /^(?:(?:content-encoding|e)[ \t]*:(?![ \t]*identity)|content-transfer-encoding[ \t]*:[ \t]*(?:base64|quoted))/im;

/** Whoever has a location URI may fetch the location (RFC 6753 4.1). Only the scheme and a web server's name stay. */
export function redactReference(uri: string): string {
  if (/^\s*(?:cid|geo):/i.test(uri)) return uri;
  const kept = /^\s*(?:https?:\/\/[\w.:[\]-]+\/|[a-z]+:)/i.exec(uri)?.[0] ?? '';
  return kept + blank(uri.slice(kept.length));
}

function redactReferences(_: string, name: string, value: string): string {
  const redacted = value.replace(/(<)([^>]*)|[^<>]+/g, (piece, bracket?: string, uri?: string) => {
    if (bracket) return bracket + redactReference(uri ?? '');
    return piece.replace(/[^\s,;:]*(:.*)?/gs, (word, colon?: string) =>
      colon ? word.slice(0, -colon.length) + blank(colon).replace('x', ':') : word,
    );
  });
  return name + redacted;
}

function redactText(text: string): string {
  return SECRETS.reduce((all, secret) => all.replace(secret, keepFirst), text.replace(REFERENCES, redactReferences));
}

export const redactUri = (uri: string): string =>
  /^[^:]*:[^:]*:.*@|[?~]/.test(uri.slice(0, 600)) ? redactText(uri) : uri;

/** The message's bytes without keys, credentials and tokens. An encoded body cannot be searched, so all of it goes. */
export function redact(message: Message): Buffer {
  const text = message.toBytes().toString('latin1');
  const bodyAt = text.length - message.body.length;
  const searchable = ENCODED.test(text) ? text.slice(0, bodyAt) + blank(text.slice(bodyAt)) : text;
  return Buffer.from(redactText(searchable), 'latin1');
}

import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { readDialled } from '../../../src/emergency/dialled.js';
import { isServiceUrn } from '../../../src/emergency/service-urn.js';
import { canonicalAor } from '../../../src/pcscf/registration/registration.js';
import { parseNameAddr } from '../../../src/sip/message/name-addr.js';
import { asTel, sameUri } from '../../../src/sip/message/uri-comparison.js';
import { looseRoute, parseUri } from '../../../src/sip/message/uri.js';
import { anyCase, FUZZ_TIMEOUT, holds, mutantsOf } from '../../support/mutants.js';
import { URIS } from '../../support/specimens.js';

const MORE = ['%00', '%3b', '%40', ':0', ':65536', '::', ';lr', ';user=phone', '.sos', '-urn:'];
const damaged = (uris) => fc.oneof(...uris.map((uri) => mutantsOf(uri, MORE)));
const parsed = (uris) => damaged(uris).map(parseUri).filter(Boolean);

const bytes = fc.uint8Array({ minLength: 1 }).map((array) => Buffer.from(array).toString('latin1'));
const escaped = (text) => text.replace(/\W/g, (one) => `%${one.charCodeAt(0).toString(16).padStart(2, '0')}`);

describe('a URI', FUZZ_TIMEOUT, () => {
  it('of SIP gives back its parts, whatever bytes are escaped in them', () => {
    const hosts = fc.oneof(fc.domain(), fc.ipV4());
    const ports = fc.option(fc.integer({ min: 1, max: 65_535 }), { nil: undefined });
    holds(anyCase('sip'), bytes, hosts, ports, bytes, (scheme, user, host, port, value) => {
      const text = `${scheme}:${escaped(user)}@${host.toUpperCase()}${port ? `:${port}` : ''};P=${escaped(value)}?h=1`;
      const params = new Map([['p', value]]);
      expect(parseUri(text)).toEqual({ kind: 'sip', text, secure: false, user, host, port, params, headers: 'h=1' });
    });
  });

  it('names one host however an IPv6 address is spelt', () => {
    const groups = fc.array(fc.oneof(fc.constant(0), fc.nat(0xffff)), { minLength: 8, maxLength: 8 });
    holds(groups, (numbers) => {
      const full = `[${numbers.map((one) => one.toString(16).toUpperCase().padStart(4, '0')).join(':')}]`;
      expect(sameUri(parseUri(`sip:${full}`), parseUri(`sip:${new URL(`http://${full}`).host}`))).toBe(true);
    });
  });

  it('dials the same number with any separators, in any scheme', () => {
    const forms = fc.constantFrom('tel:N', 'tel:N;phone-context=+43', 'sip:N@a.example;user=phone', 'SIPS:N@[::1]');
    holds(fc.stringMatching(/^\d[\d().-]{0,12}$/), forms, (written, form) => {
      expect(readDialled(form.replace('N', written))).toEqual({ number: written.replace(/\D/g, '') });
    });
  });
});

describe('a damaged URI', FUZZ_TIMEOUT, () => {
  it('is refused, or keeps its text and cannot break out of angle brackets', () => {
    holds(damaged(URIS), (text) => {
      fc.pre(parseUri(text) !== undefined);
      expect([parseUri(text).text, parseNameAddr(`<${text}>;tag=1`).uriText]).toEqual([text, text]);
      expect(text).not.toMatch(/[\0- "<>]/);
    });
  });

  it('equals itself, and compares the same from either side', () => {
    holds(parsed(URIS), fc.oneof(parsed(URIS), fc.constantFrom(...URIS.map(parseUri))), (one, other) => {
      expect(sameUri(one, parseUri(one.text))).toBe(true);
      expect(sameUri(one, other)).toBe(sameUri(other, one));
      expect(sameUri(asTel(one), asTel(other))).toBe(sameUri(asTel(other), asTel(one)));
    });
  });

  it('names the same host and port as a Route, and the same user as an address of record', () => {
    holds(parsed(URIS.slice(0, 2)), (uri) => {
      fc.pre(uri.kind === 'sip' && Boolean(uri.user));
      const { user, host, port } = uri;
      const route = parseNameAddr(looseRoute(uri)).sipUri;
      expect([route.host, route.port, route.headers, route.params.has('lr')]).toEqual([host, port, undefined, true]);
      expect(parseUri(canonicalAor(uri))).toMatchObject({ user, host, port });
    });
  });

  it('dials nothing, digits, or services that are well formed', () => {
    holds(damaged(URIS), (text) => {
      const { number = '0', services = [] } = readDialled(text) ?? {};
      expect(number).toMatch(/^\+?[\d*#]+$/);
      expect(services.filter((service) => !isServiceUrn(service))).toEqual([]);
    });
  });
});

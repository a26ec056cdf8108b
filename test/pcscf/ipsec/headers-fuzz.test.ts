import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { IPSEC_ALGORITHMS } from '../../../src/config/roles/ipsec.js';
import { expandKeys, readChallenge } from '../../../src/pcscf/ipsec/keys.js';
import { chooseOffer, fingerprint, parseMechanisms, writeMechanisms } from '../../../src/pcscf/ipsec/mechanisms.js';
import {
  hasWellFormedAuthorization,
  markIntegrity,
  privateIdentity,
} from '../../../src/pcscf/registration/authorization.js';
import { screenToPhone } from '../../../src/pcscf/trust-boundary.js';
import { parseAuthValue, writeAuthValue } from '../../../src/sip/message/authentication.js';
import { Request, Response } from '../../../src/sip/message/message.js';
import { quote, split } from '../../../src/sip/message/syntax.js';
import { phoneKeys } from '../../simulator/aka-phone.js';
import { blanks, FUZZ_TIMEOUT, holds, valueMutantsOf } from '../../support/mutants.js';
import { valuesAsOthersRead } from '../../support/other-reader.js';
import { AUTHORIZATION, CHALLENGE, CK, IK, SECURITY_CLIENT } from '../../support/specimens.js';

const mechanisms = (text) => parseMechanisms(split(text, ','));
const algorithms = fc.constantFrom(...IPSEC_ALGORITHMS);
const spi = fc.integer({ min: 1, max: 2 ** 32 - 1 });
const port = fc.integer({ min: 1, max: 65_535 }).filter((number) => number !== 5060 && number !== 5061);
const sides = fc.record({ spiC: spi, spiS: spi, portC: port, portS: port }).filter(({ spiC, spiS }) => spiC !== spiS);

describe('a security mechanism', FUZZ_TIMEOUT, () => {
  it('means the same in any order, case and spacing', () => {
    const order = fc.shuffledSubarray([1, 2, 3, 4, 5, 6, 7, 8, 9], { minLength: 9 });
    holds(algorithms, sides, order, blanks, fc.boolean(), (algorithm, side, places, blank, upper) => {
      const [written] = writeMechanisms([algorithm], side);
      const items = [0, ...places].map((at) => written.split(';')[at].replace('=', `${blank}=${blank}`));
      const respelt = items.map((item) => (upper ? item.toUpperCase() : item)).join(`${blank};${blank}`);
      expect(chooseOffer(mechanisms(respelt), IPSEC_ALGORITHMS)).toEqual({ ...side, algorithm });
      expect(fingerprint(mechanisms(`tls, ${respelt}`))).toBe(fingerprint(mechanisms(`${written},tls`)));
    });
  });

  it('loses leading zeros only in a number', () => {
    const [{ params }] = mechanisms('tls;a=007;b=000;c=007x');
    expect([...params.values()]).toEqual(['7', '0', '007x']);
  });

  const MORE = ['0', '99999', '4294967296', '-1', '1e3', '0x1', ';spi-c=2222', ';port-c=5060', ';ealg=null', ';q=1'];
  const offers = valueMutantsOf(SECURITY_CLIENT, MORE).map(mechanisms);

  it('that is damaged gives no offer, or one that the kernel can take and the operator allows', () => {
    holds(offers, fc.subarray([...IPSEC_ALGORITHMS], { minLength: 5 }), (offered, allowed) => {
      const offer = chooseOffer(offered, allowed);
      fc.pre(offer !== undefined);
      const { algorithm, spiC, spiS, portC, portS } = offer;
      const within = (number, most) => Number.isInteger(number) && number > 0 && number <= most;
      expect(allowed).toContain(algorithm);
      expect([spiC, spiS].every((one) => within(one, 2 ** 32 - 1)) && spiC !== spiS).toBe(true);
      expect([portC, portS].every((one) => within(one, 65_535) && one !== 5060 && one !== 5061)).toBe(true);
    });
  });

  it('that is damaged so that it offers something else has another fingerprint', () => {
    const sound = mechanisms(SECURITY_CLIENT);
    holds(offers, (offered) => {
      const [ours, theirs] = [sound, offered].map((one) => JSON.stringify(chooseOffer(one, IPSEC_ALGORITHMS)));
      expect(ours === theirs || fingerprint(offered) !== fingerprint(sound)).toBe(true);
    });
  });
});

describe('Authorization', FUZZ_TIMEOUT, () => {
  const register = (value) => new Request('REGISTER', 'sip:ims.example').append('Authorization', value);
  const MORE = [',x=<', ',y=>', ',username=b', ' username=b', ',USERNAME="b"', ',integrity-protected=yes', '\\"'];
  const accepted = valueMutantsOf(AUTHORIZATION, MORE).map(register).filter(hasWellFormedAuthorization);
  const protection = { associated: false, overTls: false, offersIpsec: true, ipsec: 'no' };

  it('gives back any quoted values, and is sound with them', () => {
    const value = fc.string({ unit: fc.constantFrom(...'a ,;="\\<>\t\xa0') });
    holds(fc.dictionary(fc.stringMatching(/^[a-z]{1,6}$/), value), blanks, (params, blank) => {
      const items = Object.entries(params).map(([name, text]) => [name, '=', quote(text)].join(blank));
      const written = writeAuthValue('Digest', items);
      expect(parseAuthValue(written)).toEqual({ scheme: 'Digest', items, params: new Map(Object.entries(params)) });
      expect(hasWellFormedAuthorization(register(written))).toBe(true);
    });
  });

  it('that is damaged is refused, or shows the core no user name but the one that we go by', () => {
    holds(accepted, (request) => {
      const ours = privateIdentity(request);
      markIntegrity(request, protection);
      const theirs = valuesAsOthersRead(request.get('authorization'), 'username');
      expect(theirs.filter((name) => name !== ours)).toEqual([]);
    });
  });

  it('that is damaged is refused, or shows the core our integrity-protected alone, and the rest as it came', () => {
    holds(accepted, (request) => {
      const own = parseAuthValue(request.get('authorization')).items.filter((item) => !/integrity/.test(item));
      markIntegrity(request, protection);
      expect(valuesAsOthersRead(request.get('authorization'), 'integrity-protected')).toEqual(['no']);
      for (const item of own) expect(request.get('authorization')).toContain(item);
    });
  });
});

describe('a challenge', FUZZ_TIMEOUT, () => {
  const unauthorized = (value) => new Response(401, 'Unauthorized').append('WWW-Authenticate', value);
  const challenges = valueMutantsOf(CHALLENGE, [',x=<', ',y=>', 'CK', '00']).map(unauthorized);

  it('gives the keys that the phone derives, for any keys and algorithm', () => {
    const key = fc.uint8Array({ minLength: 16, maxLength: 16 }).map((bytes) => Buffer.from(bytes).toString('hex'));
    holds(key, key, algorithms, (ck, ik, algorithm) => {
      const { keys } = readChallenge(unauthorized(CHALLENGE.replace(IK, ik).replace(CK, ck.toUpperCase())));
      const { integrity, encryption } = expandKeys(algorithm, keys);
      const derived = { integrity: integrity.toString('hex'), encryption: encryption.toString('hex') };
      expect(derived).toEqual(phoneKeys(algorithm, ck, ik));
    });
  });

  it('that is damaged gives no keys, or two of the full length', () => {
    holds(challenges, (response) => {
      const { keys } = readChallenge(response);
      fc.pre(keys !== undefined);
      expect([keys.ck.length, keys.ik.length]).toEqual([16, 16]);
    });
  });

  it('that is damaged shows the phone no ck and no ik', () => {
    holds(challenges, (response) => {
      screenToPhone(response);
      const shown = ['ck', 'ik'].flatMap((name) => valuesAsOthersRead(response.get('www-authenticate') ?? '', name));
      expect(shown).toEqual([]);
    });
  });
});

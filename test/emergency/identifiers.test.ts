import { describe, expect, it } from 'vitest';
import { Classifier } from '../../src/emergency/identifiers.js';
import { plmnOfDomain } from '../../src/emergency/plmn.js';
import { World } from '../simulator/world.js';

const SOS = 'urn:service:sos';
const HOME = 'ims.mnc001.mcc001.3gppnetwork.org';
const entry = (numbers, service = '', handling = 'route') => ({
  numbers,
  service: SOS + service,
  handling,
  alternates: [],
});

const classifier = new Classifier({
  local: [
    entry(['115'], '', 'redirect'),
    entry(['112', '000']),
    entry(['110'], '.police'),
    entry(['140'], '.mountain', 'redirect'),
    entry(['118'], '.marine', 'unsupported'),
    entry(['119'], `.fire-${SOS}.ambulance`, 'redirect'),
  ],
  roaming: {
    '234-15': [entry(['999']), entry(['118'], '.ambulance')],
    '310-260': [entry(['999'], '.fire'), entry(['933'], '.gas')],
  },
});

describe('a number', () => {
  it.each([
    'tel:112',
    'TEL:112',
    `tel:112;phone-context=${HOME}`,
    'tel:112;phone-context=+49',
    'tel:1-1.(2)',
    'tel:+112',
    'tel:%31%312',
    'sip:112',
    '112',
    `sip:112@${HOME}`,
    'sips:112@[2001:db8::1]:5061',
    `sip:112;phone-context=${HOME}@${HOME};user=phone`,
    `sip:112%3Bphone-context%3D${HOME}@${HOME};user=dialstring`,
    'sip:1-1-2@192.0.2.1;user=phone',
    'sip:112:password@192.0.2.1?Subject=x',
    'tel:000',
  ])('%s is an emergency', (uri) => {
    expect(classifier.classify(uri)).toMatchObject({ urn: SOS, dialledUrn: false, identifier: { handling: 'route' } });
  });

  it.each([
    'tel:1120',
    'tel:0112',
    'tel:+49112',
    'tel:0',
    'tel:',
    'sip:bob@112',
    'sip:112x@h',
    'sip:h;user=112',
    'mailto:112@h',
    'sip:1.1.2.0',
  ])('%s is none', (uri) => {
    expect(classifier.classify(uri)).toBeUndefined();
  });

  it.each([
    ['tel:118', '234-015', '234-15', `${SOS}.ambulance`],
    ['tel:118', '310-260', 'local', `${SOS}.marine`],
    ['tel:118', undefined, 'local', `${SOS}.marine`],
    ['tel:999', '310-260', '310-260', `${SOS}.fire`],
    ['tel:999', '001-001', '234-15', SOS],
    ['tel:933', '234-015', '310-260', `${SOS}.gas`],
  ])(
    "%s from a subscriber of %s is found in the list %s: local, own network's, any partner's",
    (uri, home, list, urn) => {
      expect(classifier.classify(uri, home)).toMatchObject({ list, urn });
    },
  );
});

describe('four numbers with dots', () => {
  const southAfrica = new Classifier({ local: [entry(['10111'])], roaming: {} });

  it.each([
    'sip:1.0.1.11',
    'SIPS:1.0.1.11:5061',
    'sip:1.0.1.11;transport=tcp',
    'sip:1.0.1.11?To=a@b',
    '<sip:1.0.1.11>',
  ])('are the host of %s', (uri) => {
    expect(southAfrica.classify(uri)).toBeUndefined();
  });

  it.each(['tel:1.0.1.11', 'sip:1.0.1.11@h', 'sip:1.0.1.11;phone-context=+27@h', 'sip:10111'])(
    'are the number of %s',
    (uri) => {
      expect(southAfrica.classify(uri)).toMatchObject({ urn: SOS });
    },
  );
});

describe('a URN', () => {
  it.each([
    [SOS, SOS, 'route'],
    ['URN:Service:SOS.Mountain', `${SOS}.mountain`, 'redirect'],
    [`${SOS}.mountain.avalanche`, `${SOS}.mountain.avalanche`, 'redirect'],
    [`${SOS}.mountains`, `${SOS}.mountains`, 'route'],
    [`${SOS}.country-specific.zz.100`, `${SOS}.country-specific.zz.100`, 'route'],
    [`${SOS};phone-context=${HOME}@${HOME};user=phone`, SOS, 'route'],
    [`${SOS}.`, SOS, 'route'],
    [`${SOS}.<x>`, SOS, 'route'],
    ['urn:emergency:service:sos', SOS, 'route'],
    ['urn:services:sos', SOS, 'route'],
    ['urn:service.sos.marine', `${SOS}.marine`, 'unsupported'],
    ['sip:urn%3Aservice%3Asos.police@192.0.2.1', `${SOS}.police`, 'route'],
    [`${SOS}.ambulance-${SOS}.fire`, `${SOS}.ambulance-${SOS}.fire`, 'redirect'],
    [`${SOS}.marine-${SOS}.police`, `${SOS}.marine-${SOS}.police`, 'route'],
    [`${SOS}.marine-${SOS}.mountain`, `${SOS}.marine-${SOS}.mountain`, 'redirect'],
    [`${SOS}.-${SOS}.police`, `${SOS}-${SOS}.police`, 'route'],
  ])('%s goes on as %s, with the handling %s', (uri, urn, handling) => {
    expect(classifier.classify(uri)).toMatchObject({ urn, dialledUrn: true, identifier: { handling } });
  });

  it.each(['urn:service:sosa', 'urn:service:sos-x', 'urn:service:test.sos', 'urn:service:counseling', 'urn:sos'])(
    '%s is no emergency',
    (uri) => {
      expect(classifier.classify(uri)).toBeUndefined();
    },
  );

  it('is an emergency when no list has it', () => {
    expect(new Classifier({ local: [], roaming: {} }).classify(`${SOS}.fire`)).toMatchObject({ list: 'built-in' });
  });
});

describe("the caller's own network", () => {
  it.each([
    ['<sip:234150000000001@ims.mnc015.mcc234.3gppnetwork.org>;tag=1', '234-015'],
    ['tel:999;phone-context=IMS.MNC260.MCC310.3GPPNETWORK.ORG', '310-260'],
    ['<sip:a@ims.mnc015.mcc234.3gppnetwork.org.example.net>', undefined],
  ])('in %s is %s', (text, plmn) => {
    expect(plmnOfDomain(text)).toBe(plmn);
  });

  it('decides what an unregistered visitor has dialled', async () => {
    const { phone, fallback } = await World.start({
      identifiers: { roaming: { '234-15': [{ numbers: ['118'], service: `${SOS}.fire` }] } },
    });
    await phone.invite('tel:118', { From: '<sip:234150000000001@ims.mnc015.mcc234.3gppnetwork.org>;tag=1' });
    expect(fallback.take('INVITE').uri).toBe(`${SOS}.fire`);
  });
});

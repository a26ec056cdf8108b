import { NUMBERS } from '../configuration.js';
import type { PsapBackend } from '../psap/psap.js';
import {
  answered,
  invite,
  inviteTo,
  phoneSends,
  prack,
  progress,
  redirected,
  released,
  releasedByNetwork,
  reoffer,
  type Requirement,
} from './call-steps.js';
import { byTester, networkAnswers, outsideSip, protectedBy } from './common-steps.js';
import { withLocation, withoutLocation } from './location-requirements.js';
import { emergencyRegistration, PREAMBLE } from './registration-steps.js';
import {
  accessNetwork,
  amrOffer,
  contactAddress,
  type Edition,
  imeiInContact,
  registeredEmergencyInvite,
  unmet,
  unregisteredEmergencyInvite,
} from './requirements.js';
import type { Kind, Step } from './test-run.js';

export interface TestCase {
  /** Its clause in TS 34.229-1, or for 10.1 in TS 34.229-5. */
  readonly name: string;
  readonly title: string;
  readonly steps: readonly Step[];
  /** How the PSAPs meet the call. */
  readonly conduct?: PsapBackend['conduct'];
  /** The phone must be unable to find its position. */
  readonly unlocated?: true;
  /** What decides the test and cannot be seen in SIP. */
  readonly leftToTester?: string;
}

const located =
  (edition: Edition): Requirement =>
  ({ message }, { conditions }) =>
    conditions.geolocation ? withLocation(message, edition) : withoutLocation(message);

/** The test does not say whether the phone knows its position. */
const locatedIfAtAll: Requirement = ({ message }) => (message.has('geolocation') ? withLocation(message, 'lte') : []);

const imei: Requirement = ({ message }) => imeiInContact(message);

const dialEmergency = (id: string, more = ''): Step =>
  byTester(id, `dial 112${more}`, async (phone, calls) => {
    await phone.register('emergency');
    calls.emergency = await phone.callForHelp();
  });

const dial = (id: string, number: string): Step =>
  byTester(id, `dial ${number}`, async (phone, calls) => (calls.ordinary = await phone.dial(number)));

const hangUp = (id: string, kind: Kind): Step =>
  byTester(id, `hang up the ${kind} call`, async (_, calls) => calls[kind]?.send('BYE'));

function emergencyInvite(id: string, ...more: Requirement[]): Step[] {
  const a7: Requirement = (seen, { registrations }) => registeredEmergencyInvite(seen, registrations.get('emergency'));
  return [invite(id, 'emergency', 'emergency INVITE', a7, ...more), protectedBy(id, 'emergency')];
}

const C20 = emergencyRegistration(['C.20/1', 'C.20/2', 'C.20/3', 'C.20/4'], 'lte');
const C22_ANSWER = answered(['C.22/2', 'C.22/3', 'C.22/4', 'C.22/5'], 'emergency');

const emergencyCall = (bearerSteps: string, ...more: Requirement[]): Step[] => [
  outsideSip(bearerSteps, 'Phone: emergency bearers'),
  ...C20,
  ...emergencyInvite('C.22/1', ...more),
  ...C22_ANSWER,
  hangUp('16', 'emergency'),
  ...released(['16', '17'], 'emergency'),
];

function undetected(name: string, number: string, urn: string, outcome: string, more?: Requirement): TestCase {
  return {
    name,
    title: `Undetected emergency call, 380 with ${urn}`,
    leftToTester: `that the phone makes ${outcome}`,
    steps: [
      PREAMBLE,
      dial('1', number),
      ...inviteTo('2', number, more),
      ...redirected(['3', '4'], 'ordinary', urn),
      outsideSip('4A', 'Phone: CS fallback or cell reselection'),
      outsideSip('5', `Phone: ${outcome}`),
    ],
  };
}

/** TS 24.229 5.1.6.10 */
const updateWithLocation: Requirement = (seen, testRun) => [
  ...located('lte')(seen, testRun),
  ...contactAddress(seen.message),
  ...accessNetwork(seen.message),
];

export const TEST_CASES: readonly TestCase[] = [
  {
    name: '19.1.1',
    title: 'Emergency registration and call, location available',
    steps: [PREAMBLE, dialEmergency('1'), ...emergencyCall('1-15', located('lte'), imei)],
  },
  {
    name: '19.1.2',
    title: 'Emergency registration and call, location not available',
    unlocated: true,
    steps: [
      PREAMBLE,
      dialEmergency('1', ', where the phone cannot find its position'),
      ...emergencyCall('1-15', ({ message }) => withoutLocation(message)),
    ],
  },
  {
    name: '19.1.3',
    title: 'Emergency registration, and a 380 to the call',
    conduct: 'refuse',
    leftToTester: 'that the phone makes a CS emergency call',
    steps: [
      PREAMBLE,
      dialEmergency('1'),
      outsideSip('2-7', 'Phone: emergency bearers'),
      ...C20,
      ...emergencyInvite('8', locatedIfAtAll),
      ...redirected(['9', '10'], 'emergency'),
      outsideSip('11', 'Phone: a CS emergency call'),
      outsideSip('12', 'The CS call is released'),
    ],
  },
  {
    name: '19.1.5',
    title: 'Emergency call beside an ordinary call on hold',
    steps: [
      PREAMBLE,
      dial('C.7', NUMBERS.ordinary),
      ...inviteTo('C.7', NUMBERS.ordinary),
      ...answered(['C.7', 'C.7', 'C.7', 'C.7'], 'ordinary'),
      byTester('1', 'put the call on hold', async (_, calls) => calls.ordinary?.send('INVITE', 'sendonly')),
      ...reoffer(['2', '4', '5'], 'holds the call', ['sendonly', 'inactive']),
      dialEmergency('6'),
      ...emergencyCall('7-15', locatedIfAtAll),
      byTester('18', 'take the first call up again', async (_, calls) => calls.ordinary?.send('INVITE')),
      ...reoffer(['19', '21', '22'], 'resumes the call', ['sendrecv', 'recvonly']),
      hangUp('23', 'ordinary'),
      ...released(['23', '24'], 'ordinary'),
    ],
  },
  {
    name: '19.3.1',
    title: 'Undetected emergency call, location in UPDATE',
    conduct: 'progress',
    steps: [
      PREAMBLE,
      dial('1', NUMBERS.routed),
      ...inviteTo('1', NUMBERS.routed),
      progress('2', 'ordinary', 100, '100 Trying'),
      progress('3', 'ordinary', 183, '183 Session Progress from tel:112', (response) =>
        unmet([response.get('p-asserted-identity') === '<tel:112>', 'P-Asserted-Identity is not tel:112']),
      ),
      prack('4', 'ordinary'),
      networkAnswers('5', 200, '200 OK'),
      phoneSends('6', 'ordinary', 'UPDATE', updateWithLocation, 'UPDATE with location and Contact'),
      networkAnswers('7', 200, '200 OK'),
      progress('8', 'ordinary', 180, '180 Ringing'),
      prack('9', 'ordinary'),
      networkAnswers('10', 200, '200 OK'),
      progress('11', 'ordinary', 200, '200 OK for the INVITE'),
      phoneSends('12', 'ordinary', 'ACK'),
    ],
  },
  undetected('19.3.2', NUMBERS.redirected, 'urn:service:sos', 'a CS emergency call', ({ message }) =>
    amrOffer(message),
  ),
  undetected('19.3.2b', NUMBERS.countrySpecific, 'urn:service:sos.country-specific', 'an ordinary CS call'),
  undetected('19.3.2c', NUMBERS.police, 'urn:service:sos.police', 'a CS emergency call to the police'),
  {
    name: '10.1',
    title: 'Emergency registration and call in 5GS, location available',
    steps: [
      PREAMBLE,
      dialEmergency('1'),
      ...emergencyRegistration(['2', '3', '4', '5'], '5gs'),
      ...emergencyInvite('6', located('5gs'), imei),
      ...answered(['7', '8', '9', '10'], 'emergency'),
      ...releasedByNetwork(['11', '12']),
    ],
  },
  {
    name: 'A.2.1',
    title: 'Emergency call without registration',
    steps: [
      byTester('-', 'dial 112, without a SIM', async (phone, calls) => (calls.emergency = await phone.callForHelp())),
      invite('C.22/1', 'emergency', 'anonymous emergency INVITE', unregisteredEmergencyInvite, locatedIfAtAll),
      ...C22_ANSWER,
      hangUp('-', 'emergency'),
      ...released(['-', '-'], 'emergency'),
    ],
  },
];

import type { Scenario } from './scenario-runner.js';
import { CALLER, FRIEND, UNKNOWN_SUBSCRIBER, type Subscriber, VISITOR } from '../core/subscribers.js';
import { NORTHERN_CELL } from './routing.js';

const SOS = 'urn:service:sos';

const numberOf = ({ identities }: Subscriber): string => identities[1] ?? '';
const northSees = ({ identities }: Subscriber): string => ['north', ...identities].join(' ');

export const REGISTERED: readonly Scenario[] = [
  {
    title: "Asserted identity: a registered phone claims somebody else's number",
    expected: ['200', northSees(CALLER)],
    async play(runner) {
      const phone = await runner.newPhone();
      const claims = {
        'P-Preferred-Identity': `<${numberOf(FRIEND)}>`,
        'P-Asserted-Identity': `<${numberOf(FRIEND)}>`,
      };
      return [
        await runner.register(phone, CALLER, 'ordinary'),
        await runner.call(phone, 'tel:112', { ...NORTHERN_CELL, ...claims }),
      ];
    },
  },
  {
    title: 'Roaming: a visitor is told to make an emergency registration, and does',
    expected: ['200', '380', '200', northSees(VISITOR)],
    async play(runner) {
      const phone = await runner.newPhone();
      return [
        await runner.register(phone, VISITOR, 'ordinary'),
        await runner.call(phone, SOS, NORTHERN_CELL),
        await runner.register(phone, VISITOR, 'emergency'),
        await runner.call(phone, SOS, NORTHERN_CELL),
      ];
    },
  },
  {
    title: 'Only an emergency registration: no ordinary call, but the PSAP can call back',
    expected: ['200', '403', northSees(CALLER), 'answered', 'psap-callback'],
    async play(runner) {
      const phone = await runner.newPhone();
      const steps = [await runner.register(phone, CALLER, 'emergency'), await runner.call(phone, numberOf(FRIEND))];
      const call = await runner.dial(phone, SOS, NORTHERN_CELL);
      steps.push(await runner.finish(call));
      const psap = runner.psapOf(call);
      const number = psap?.lastInvite?.addresses('p-asserted-identity').find(({ uri }) => uri?.kind === 'tel')?.uriText;
      if (!psap || !number) return steps;
      runner.say('PSAP', `calls ${number} back`);
      const callback = await runner.finish(await psap.callBack(number, runner.cast.registrar));
      return [...steps, callback, phone.lastInvite?.get('priority') ?? 'no mark'];
    },
  },
  {
    title: 'An emergency registration is refused: the phone is invited to call without one',
    expected: ['403', 'north'],
    async play(runner) {
      const phone = await runner.newPhone();
      return [
        await runner.register(phone, UNKNOWN_SUBSCRIBER, 'emergency'),
        await runner.call(phone, SOS, NORTHERN_CELL),
      ];
    },
  },
  {
    title: 'Side by side: an ordinary call is held for an emergency call, and then resumed',
    expected: ['200', '200', 'held', northSees(CALLER), 'resumed', 'answered'],
    async play(runner) {
      const [phone, other] = [await runner.newPhone(), await runner.newPhone()];
      const steps = [
        await runner.register(other, FRIEND, 'ordinary'),
        await runner.register(phone, CALLER, 'ordinary'),
      ];
      const ordinary = await runner.dial(phone, numberOf(FRIEND));
      runner.say('phone', 'puts that call on hold');
      steps.push((await ordinary.send('INVITE', 'sendonly')) ? 'held' : 'not held');
      steps.push(await runner.call(phone, 'tel:112', NORTHERN_CELL));
      runner.say('phone', 'takes the first call up again');
      steps.push((await ordinary.send('INVITE')) ? 'resumed' : 'not resumed');
      return [...steps, await runner.finish(ordinary)];
    },
  },
];

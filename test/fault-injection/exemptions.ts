import { TIMEOUT_MS } from './endpoint.js';
import { REPLAY, TRUE_COPY } from './replay.js';

/** For a target that has failed to win its place back. */
const RECOVERY_MS = 130_000;
/** A call that rings waits so long for a node. */
const GIVEN_UP_MS = 8000;
/** For a phone that has noticed the loss of its flow to register again. */
const REGISTERS_MS = 5000;
const FLOW_FAULTS = ['move', 'reset', 'black hole'];

const ofKind = (faults, ...kinds) => faults.filter(({ kind }) => kinds.includes(kind));
const crashes = (faults, ...roles) =>
  ofKind(faults, 'crash').filter(({ victim }) => roles.some((role) => victim.runs(role)));
/** It had no store, or Redis was out when it died or started. */
const forgot = (faults, ...roles) => crashes(faults, ...roles).some((crash) => crash.forgets());
const flowLosses = ({ phone }, faults) => [
  ...ofKind(faults, ...FLOW_FAULTS).filter((fault) => fault.phone),
  ...(phone.outbound.transport === 'tcp' ? crashes(faults, 'pcscf') : []),
];
const isOfDialog = (message) => (message?.header(REPLAY) ?? TRUE_COPY) === TRUE_COPY;
const isUnacknowledged = ({ dialog, leg }) => dialog.cause === 'no ACK' || leg?.cause === 'no ACK';
const isSwallowed = ({ lostResponse }, faults) => lostResponse && ofKind(faults, 'black hole').length > 0;
const isOnlyRinging = ({ isOver, legs }) => isOver && legs.every(({ state }) => state !== 'up');

// Each entry lifts only the promises in `from`, and a run counts the calls that it applied to. `during` are the faults
// that struck while the call lasted, and `ever` those of the whole scene.

/** What no proxy can keep, since what it would need to know is gone, or has not reached it yet. */
const EXEMPTIONS = {
  'the PSAP died after it had answered': {
    from: ['no limbo'],
    applies: ({ call, leg = call.leg ?? call.legs.at(-1) }) => leg?.cause === 'died' && leg.answeredAt,
  },
  'the P-CSCF or the flow to it failed before any response': {
    from: ['a response', 'not taken from a live PSAP', 'nothing after the end'],
    applies: ({ call, ever }) =>
      !call.heardAt && [...crashes(ever, 'pcscf'), ...flowLosses(call, ever)].some(({ from }) => from <= call.goneAt),
  },
  // It may send no CANCEL then (RFC 3261 9.1), and to us it is a caller who waits. An answer is hung up on.
  'a phone whose flow had failed gave up before any response, and its PSAP rang on': {
    from: ['no limbo'],
    applies: ({ call, during }) => isOnlyRinging(call) && !call.heardAt && flowLosses(call, during).length > 0,
  },
  'the P-CSCF forgot a call, and no final response or no way to the phone was left': {
    from: ['no limbo'],
    applies({ call, during }) {
      const backAt = Math.max(...ofKind(during, 'crash').map(({ until }) => until));
      const isSilent = ({ cause, endedAt }) => cause === 'died' || endedAt <= backAt;
      const isCutOff =
        call.legs.every(isSilent) || call.lostFinal || isSwallowed(call, during) || flowLosses(call, during).length > 0;
      return !call.final && forgot(during, 'pcscf') && isCutOff;
    },
  },
  'a node forgot a call that was cancelled, and its PSAP rang on': {
    from: ['no limbo'],
    applies: ({ call, during }) => isOnlyRinging(call) && forgot(during, 'pcscf', 'ecscf'),
  },
  'the EATF forgot an anchored call': {
    from: ['no limbo', 'not cut', 'not taken from a live PSAP'],
    applies: ({ call, during }) => call.anchored && forgot(during, 'eatf'),
  },
  'the LRF forgot a location': {
    from: ['own location'],
    applies: ({ during }) => forgot(during, 'lrf'),
  },
  'the P-CSCF forgot a registration': {
    from: ['own identity', 'nothing to a stranger'],
    applies: ({ call, ever }) =>
      forgot(
        ever.filter(({ from }) => !(from > call.goneAt + TIMEOUT_MS)),
        'pcscf',
      ),
  },
  'a node forgot that a call had ended': {
    from: ['no relay', 'nothing after the end'],
    applies: ({ ever, message }) => isOfDialog(message) && forgot(ever, 'pcscf', 'ecscf', 'eatf'),
  },
  'the flow of a registration was lost before the INVITE arrived': {
    from: ['own identity'],
    applies: ({ call, ever }) =>
      flowLosses(call, ever).some(
        ({ from, until }) => until + REGISTERS_MS >= call.dialledAt && !(from > call.heardAt),
      ),
  },
  'a port had changed hands, and its new owner had not registered yet': {
    from: ['nothing to a stranger'],
    applies: ({ stranger, message }) => !(message.sentAt > stranger.firstRegisteredAt),
  },
  'a phone without a registration lost its flow before the answer': {
    from: ['no limbo'],
    applies: ({ call, during }) => !call.final && call.unregistered && flowLosses(call, during).length > 0,
  },
  'a response was lost, or the network was slower than the timers of failover': {
    from: ['not taken from a live PSAP'],
    applies: ({ scene, call }) => call.lostResponse || scene.network.jitterMs > 100,
  },
  'the E-CSCF or the EATF was out of reach until it was given up': {
    from: ['not taken from a live PSAP'],
    applies: ({ call, during }) =>
      during.some(({ inner, from, until }) => inner && (until - from > GIVEN_UP_MS || from <= call.toldAt)),
  },
  // The phone sends no second PRACK, and one in its name would claim an offer and answer that it may not have had.
  "a PRACK was lost with the phone's own connection, and the PSAP gave up on it": {
    from: ['not taken from a live PSAP'],
    applies: ({ call, leg }) => call.lostPrack && leg.cause === 'no PRACK',
  },
  'nodes were down for most of the 32 s in which a 200 awaits its ACK': {
    from: ['not cut'],
    applies: ({ call, during }) =>
      isUnacknowledged(call) &&
      ofKind(during, 'crash').reduce((ms, { from, until }) => ms + until - from, 0) > TIMEOUT_MS / 2,
  },
};

/** What another design could keep, and this one does not. docs/simulation.md lists each. */
const GAPS = {
  'a BYE was lost with the connection of its sender, or came from an address without a registration': {
    from: ['no limbo', 'nothing after the end', 'no relay'],
    applies: ({ call, during, message }) =>
      isOfDialog(message) &&
      [...call.dialogs.values(), ...call.legs].some(({ byeResult }) => byeResult?.local || byeResult?.status === 403) &&
      ofKind(during, 'crash', ...FLOW_FAULTS).length > 0,
  },
  'a node that had died during the call probed its ends afterwards': {
    from: ['nothing after the end'],
    applies: ({ call, ever, message }) =>
      ['OPTIONS', 'BYE'].includes(message.method) &&
      ofKind(ever, 'crash').some(({ from }) => from >= call.dialledAt && from <= call.goneAt + TIMEOUT_MS),
  },
  'the P-CSCF died before its refusal had reached the phone': {
    from: ['no limbo'],
    applies: ({ call: { final, endedInCoreAt }, during }) =>
      !final &&
      crashes(during, 'pcscf').some(({ from }) => from >= endedInCoreAt && from <= endedInCoreAt + TIMEOUT_MS),
  },
  'the INVITE was repeated from a new address, and made a second attempt': {
    from: ['one record', 'not taken from a live PSAP'],
    applies: ({ call, during }) =>
      ofKind(during, 'move').some(({ how, from }) => how === 'address' && !(call.heardAt < from)),
  },
};

const ALL = Object.entries({ exempt: EXEMPTIONS, gap: GAPS }).flatMap(([list, entries]) =>
  Object.entries(entries).map(([name, entry]) => ({ name: `${list}: ${name}`, ...entry })),
);

/** These hold only where the network and all servers work: it is the purpose of failover to trade them for a call. */
const FAIR_WEATHER = ['first PSAP', 'told in time'];

function isFairWeather({ network, faults }, call) {
  const isClean = network.loss === 0 && network.jitterMs < 100;
  return isClean && faults.of(call, RECOVERY_MS).every(({ kind }) => kind === 'clock step');
}

/** Reports a broken promise, or counts the entry that lifts it. */
export function judge(scene, promise, detail, call, facts = {}) {
  if (FAIR_WEATHER.includes(promise) && !isFairWeather(scene, call)) return;
  const known = {
    scene,
    call,
    during: scene.faults.of(call),
    ever: scene.faults.of(call, Infinity, Infinity),
    ...facts,
  };
  const { name } = ALL.find(({ from, applies }) => from.includes(promise) && applies(known)) ?? {};
  if (!name) return scene.broke(promise, detail, call);
  if (call.exemptions.size === 0) scene.count('calls with an exemption or a gap');
  if (!call.exemptions.has(name)) scene.count(name);
  call.exemptions.add(name);
}

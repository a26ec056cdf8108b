import type { CallRecord, Tone, TriedTarget } from './types.js';
import { describeReason, causeName, duration, joined, roleName, spaced } from './words.js';

export interface Step {
  readonly tone: Tone;
  readonly title: string;
  readonly detail?: string | undefined;
  /** Since the request arrived. */
  readonly atMs?: number | undefined;
}

const ENDS: Readonly<Partial<Record<string, [Tone, string]>>> = {
  'caller-hung-up': ['plain', 'The caller hung up'],
  'psap-hung-up': ['plain', 'The PSAP hung up'],
  released: ['warn', 'The network released the call'],
  'dialog-lost': ['warn', 'One end no longer knew the call'],
  expired: ['warn', 'The call reached its time limit'],
  vanished: ['warn', 'Neither end answered any more'],
  'process-stopped': ['plain', 'The process stopped; the call may have gone on'],
  'process-died': ['bad', 'The process died, and nothing more was heard of the call'],
  unknown: ['warn', 'Its end was not seen'],
  delivered: ['good', 'Delivered'],
};

const MOVES: Readonly<Partial<Record<string, string>>> = {
  psap: 'the PSAP was diverted',
  device: 'this device was diverted',
  number: 'this number was diverted',
  loop: 'the diversion led into a loop, so the next PSAP stood in',
  'unknown-target': 'the diversion led to an unknown PSAP, so the next one stood in',
};

const endOf = ({ atMs, tookMs = Infinity }: TriedTarget): number => atMs + tookMs;

/**
 * A record lists targets as they were tried, from the outside in. An E-CSCF or an EATF fails because of what lies behind
 * it, so its outcome belongs after theirs.
 */
function inOrderOfCause(targets: readonly TriedTarget[]): TriedTarget[] {
  const [ordered, open]: [TriedTarget[], TriedTarget[]] = [[], []];
  const isBehind = (inner: TriedTarget, outer: TriedTarget): boolean =>
    inner.kind !== 'ecscf' && (outer.kind === 'ecscf' || (inner.kind !== 'eatf' && inner.atMs < endOf(outer)));
  for (const target of targets) {
    for (let outer = open.at(-1); outer && !isBehind(target, outer); outer = open.at(-1))
      ordered.push(...open.splice(-1));
    (target.kind === 'ecscf' || (target.kind === 'eatf' && target.outcome !== 'answered') ? open : ordered).push(
      target,
    );
  }
  return [...ordered, ...open.reverse()];
}

/** An E-CSCF or an EATF that only passes on the failure of what lies behind it is not counted. */
export function countFailures({ targets }: CallRecord): number {
  return inOrderOfCause(targets).filter((tried, at, ordered) => {
    const before = ordered[at - 1];
    const isEffect = before?.outcome === 'failed' && targets.indexOf(before) > targets.indexOf(tried);
    return tried.outcome === 'failed' && !isEffect;
  }).length;
}

function decisionStep({ decision, role, service, status = 380 }: CallRecord): Step[] {
  if (!decision) return [];
  const { outcome, reason, list } = decision;
  const verb = {
    route: 'routes it',
    redirect: `redirects it with ${status}`,
    reject: `refuses it with ${status}`,
    ignore: 'ignores it',
    shed: `sheds it with ${status}`,
  }[outcome];
  const detail = joined(service && `${service}${list ? `, from the ${list} list` : ''}`, describeReason(reason));
  return [{ tone: outcome === 'route' ? 'good' : 'warn', title: `The ${roleName(role)} ${verb ?? outcome}`, detail }];
}

function routingSteps({ routing, diversion }: CallRecord): Step[] {
  const steps: Step[] = [];
  if (routing) {
    const { psap, reason, source, rule, feature, row, passedOver } = routing;
    const detail = joined(
      rule !== undefined && `lrf.rules[${rule}]`,
      feature !== undefined && `feature ${feature}`,
      row && `lrf.cellTables[${row.table}], line ${row.line}`,
      source !== 'none' && `location: ${spaced(source)}`,
      ...passedOver.map((one) => `${spaced(one.source)} ignored: ${spaced(one.reason)}`),
    );
    const title = psap
      ? `The LRF chooses ${psap}, by ${spaced(reason)}`
      : 'No rule matches, so the default PSAP is next';
    steps.push({ tone: psap ? 'good' : 'warn', title, detail });
  }
  if (diversion) {
    const { reason, from, to, note } = diversion;
    steps.push({
      tone: 'warn',
      title: `Diverted from ${from} to ${to}`,
      detail: joined(`“${note}”`, MOVES[reason] ?? spaced(reason)),
    });
  }
  return steps;
}

function targetStep(tried: TriedTarget): Step {
  const { kind, psap, target, outcome, cause, tookMs } = tried;
  const name = psap === undefined ? `The ${roleName(kind)}` : `${roleName(kind)} ${psap}`;
  if (outcome === undefined || tookMs === undefined)
    return { tone: 'live', title: `${name} is being tried`, detail: target, atMs: tried.atMs };
  const tone = outcome === 'answered' ? 'good' : outcome === 'failed' || outcome === 'refused' ? 'bad' : 'plain';
  const what = { cancelled: 'had not answered', abandoned: 'was given up' }[outcome] ?? spaced(outcome);
  const title = `${name} ${what}${cause ? `: ${causeName(cause)}` : ''}`;
  return { tone, title, detail: joined(target, `took ${duration(tookMs)}`), atMs: endOf(tried) };
}

const deferredStep = (psap: string): Step => ({
  tone: 'warn',
  title: `PSAP ${psap} was down or refusing calls, so others came first`,
});

/** A hop inside the core is a step only if it failed, or if this process saw no further. */
function searchSteps(record: CallRecord): Step[] {
  const targets = inOrderOfCause(record.targets);
  const sawPsap = targets.some(({ kind }) => kind === 'psap');
  const steps = targets.map((tried): Step[] => {
    const { kind, outcome } = tried;
    if (kind === 'eatf' && outcome === 'answered') return [{ tone: 'good', title: 'The EATF anchors it' }];
    if (kind !== 'psap' && outcome !== 'failed' && (sawPsap || record.routing)) return [];
    // A call that nobody saw end leaves its last target open.
    if (outcome === undefined && record.end)
      return [{ ...targetStep(tried), tone: 'plain', title: `${roleName(kind)} ${tried.psap ?? ''} was being tried` }];
    return [targetStep(tried)];
  });
  const deferred = new Set<string>();
  for (const [at, { aheadOf = [] }] of targets.entries()) {
    const psaps = aheadOf.filter((psap) => deferred.size < deferred.add(psap).size);
    steps[at]?.unshift(...psaps.map(deferredStep));
  }
  const firstPsap = sawPsap ? targets.findIndex(({ kind }) => kind === 'psap') : targets.length;
  const lrf = targets.findLastIndex(({ kind }, at) => kind === 'lrf' && at < firstPsap);
  steps.splice(lrf >= 0 ? lrf + 1 : firstPsap, 0, routingSteps(record));
  if (record.anchored && !targets.some(({ kind }) => kind === 'eatf'))
    steps.unshift([{ tone: 'good', title: 'The EATF anchors it' }]);
  return steps.flat();
}

function outcomeSteps({ result = '', status, timings: { finalMs: atMs }, decision }: CallRecord): Step[] {
  if (result === 'cancelled') return [{ tone: 'warn', title: 'The caller hung up before an answer', atMs }];
  const wasRouted = decision === undefined || decision.outcome === 'route';
  if (!wasRouted || !['failed', 'refused', 'redirected', 'internal-error', 'shutdown'].includes(result)) return [];
  const detail = joined(
    (result === 'internal-error' || result === 'shutdown') && spaced(result),
    status === 380 && 'The phone is told to try another way',
  );
  return [{ tone: 'bad', title: `No PSAP took the call, so ${status ?? 'a failure'} was sent`, detail, atMs }];
}

/** What happened to a call, each cause before its effect. */
export function stepsOf(record: CallRecord): Step[] {
  const { transfers, end, restored, resumed } = record;
  const steps = [...decisionStep(record), ...searchSteps(record), ...outcomeSteps(record)];
  if (resumed) {
    const detail = resumed.continues && `It continues ${resumed.continues}`;
    steps.unshift({ tone: 'warn', title: 'The call began before this record', detail });
  }
  for (const { atMs, result } of transfers) {
    const later = steps.findIndex((step) => (step.atMs ?? 0) > atMs);
    const tone = result === 'completed' ? 'good' : 'bad';
    steps.splice(later < 0 ? steps.length : later, 0, { tone, title: `Access transfer: ${spaced(result)}`, atMs });
  }
  if (restored) steps.push({ tone: 'warn', title: 'The process died, and the next one resumed the record' });
  const ending = end && ENDS[end.cause];
  if (ending) steps.push({ tone: ending[0], title: ending[1], atMs: end.atMs });
  return steps;
}

import type { Config } from '../../config/schema.js';
import type { WEBHOOK_EVENTS } from '../../config/webhook.js';
import { asksForPrivacy } from '../../emergency/privacy.js';
import { isTestService } from '../../emergency/service-urn.js';
import { toWall } from '../../sip/clock.js';
import type { Attempt } from '../calls/attempt.js';
import { type Origin, recordOf } from '../calls/record.js';
import { CUT_OFF } from '../calls/record-schema.js';
import type { AttemptWatcher } from '../calls/tracker.js';
import type { WebhookEvent } from './webhook-sender.js';

type Kind = (typeof WEBHOOK_EVENTS)[number];

/** Not a test, a request that the policy ignores, or one from an untrusted peer, whose word nobody vouches for. */
const isOfNote = ({ opening, decision }: Attempt): boolean =>
  opening.role !== 'eatf' &&
  !isTestService(opening.service) &&
  decision?.outcome !== 'ignore' &&
  decision?.reason !== 'untrusted';

/** A PSAP may answer a caller who has gone, hear nothing, and hang up. */
function endingAfterAnswer({ end, answerFate, transferred }: Attempt): Kind | undefined {
  if (answerFate === 'cancelled' && !transferred) return 'abandoned';
  const wasNeverConnected = answerFate === 'unacknowledged' && !transferred && end?.cause === 'psap-hung-up';
  return wasNeverConnected || CUT_OFF.includes(end?.cause ?? '') ? 'dropped' : undefined;
}

function endingOf(attempt: Attempt): Kind | undefined {
  const { answered, result, transferred, targets, opening, takeover } = attempt;
  if (opening.role === 'lrf') return undefined;
  if (answered) return endingAfterAnswer(attempt);
  if (result === 'cancelled' || (transferred && targets.some(({ outcome }) => outcome === 'cancelled')))
    return 'abandoned';
  // The call has gone on over circuit switching, or was only glimpsed here, and another process knows how it ended.
  if (result === 'transferred' ? !transferred : result === undefined && takeover && !isRestored(opening))
    return undefined;
  return 'failed';
}

const isRestored = ({ facts }: Attempt['opening']): boolean => 'restored' in facts && facts.restored === true;

/** Makes the webhook's events from attempts. A process has one attempt for a call, whichever roles it passes. */
export class CallNotifier implements AttemptWatcher {
  private readonly announced = new WeakSet<Attempt>();
  private readonly unsent = new Set<Attempt>();

  constructor(
    private readonly config: () => Config,
    private readonly origin: Origin,
    private readonly send: (event: WebhookEvent) => void,
    private readonly report: (error: unknown) => void,
  ) {}

  /** The caller's identity is known once the request is sent on. The event is made after the step that did so. */
  changed(attempt: Attempt): void {
    if (!(attempt.forwarded ?? attempt.end) || attempt.takeover || this.announced.has(attempt)) return;
    this.announced.add(attempt);
    this.unsent.add(attempt);
    this.origin.clock.after(0, () => this.started(attempt));
  }

  ended(attempt: Attempt): void {
    this.started(attempt);
    const kind = endingOf(attempt);
    if (kind) this.notify(kind, attempt);
  }

  private started(attempt: Attempt): void {
    try {
      if (this.unsent.delete(attempt)) this.notify('started', attempt);
    } catch (error) {
      this.report(error);
    }
  }

  private notify(kind: Kind, attempt: Attempt): void {
    if (!isOfNote(attempt) || !this.config().webhook?.events.includes(kind)) return;
    const record = recordOf(attempt, this.origin);
    const { id: recordId, node, time, method, service, callId, dialled, caller, location } = record;
    const personal = this.withholds(attempt) ? { withheld: true } : { callId, dialled, caller, location };
    const { result, status, decision, end, diversion } = record;
    const psaps = [...new Set(record.targets.flatMap(({ psap }) => psap ?? []))];
    const ending = kind !== 'started' && { result, status, reason: decision?.reason, psaps, end };
    const id = `${recordId}-${kind}`;
    const call = { id: recordId, time, method, service, ...personal, diverted: diversion?.to, ...ending };
    const event = { id, event: kind, time: new Date(toWall(this.origin.clock)).toISOString(), node, call };
    this.send({ id, call: recordId, needsCallback: kind !== 'started', body: JSON.stringify(event) });
  }

  /** What is kept from the PSAP is kept from a gatehouse too. After a restart, nothing says that a caller did not ask. */
  private withholds({ opening: { facts } }: Attempt): boolean {
    const { webhook, ecscf } = this.config();
    const policy = webhook?.personalData ?? (ecscf?.privacy === 'withhold' ? 'unless-private' : 'always');
    return policy === 'unless-private' ? !('request' in facts) || asksForPrivacy(facts.request) : policy === 'never';
  }
}

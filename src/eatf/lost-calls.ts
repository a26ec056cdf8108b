import { LateAnswers } from '../sip/call/late-answers.js';
import { type Request, Response } from '../sip/message/message.js';
import { detached } from '../sip/message/syntax.js';
import { MAGIC_COOKIE } from '../sip/message/via.js';
import type { Stack } from '../sip/stack.js';
import { TRANSACTION_TIMEOUT } from '../sip/transaction/transaction.js';
import type { Flow } from '../sip/transport/flow.js';
import { mayLackRecords, type Store } from '../store/store.js';
import { withTag } from './copy-headers.js';
import { psapSideAt } from './first-hop.js';

const INITIAL = new RegExp(`^${MAGIC_COOKIE}call\\.\\w+(?:\\.([\\w-]*))?$`);
const OF_THE_REQUEST: ReadonlySet<string> = new Set(['via', 'from', 'to', 'call-id', 'cseq']);
const LONGEST_TAG = 128;
/** The record may be on its way from another node, or in a store that is out of reach. A PSAP repeats its 2xx for 32 s. */
const WAIT_FOR_RECORD_MS = 1000;
const WAIT_FOR_STORE_MS = 20_000;

/**
 * The branch for the INVITE that the EATF sends on, marked so that its responses are told from those of a re-INVITE.
 * With `callersInvite`, it and the Vias bring back all that it takes to refuse that INVITE, as they would to a proxy.
 */
export function markInitialInvite(stack: Stack, invite: Request, callersInvite: Request | undefined): string {
  const branch = stack.newBranch('call.');
  const tag = callersInvite?.from?.tag ?? '';
  if (!callersInvite || tag.length > LONGEST_TAG) return branch;
  invite.fields.unshift(...callersInvite.fields.filter(({ name }) => name === 'via'));
  return `${branch}.${Buffer.from(tag, 'latin1').toString('base64url')}`;
}

export const isToInitialInvite = ({ via }: Response): boolean => INITIAL.test(via?.branch ?? '');

/** Final responses to the INVITE of a call that was lost in a restart. The PSAP is hung up on, and the caller refused. */
export class LostCalls {
  private readonly answers = new Map<string, { readonly since: number; readonly late: LateAnswers }>();

  constructor(
    private readonly stack: Stack,
    private readonly store: Store,
  ) {}

  /** False if it is no such response. */
  response(response: Response, source: Flow): boolean {
    const { status } = response;
    const [branch, callerTag] = INITIAL.exec(response.via?.branch ?? '') ?? [];
    if (branch === undefined || status < 200) return false;
    if (status < 300) this.hangUp(detached(branch), response, source);
    // A 487 follows a CANCEL, and whoever cancelled has told the caller.
    if (callerTag !== undefined && status !== 487) this.refuseCaller(response, callerTag, source);
    return true;
  }

  private hangUp(branch: string, answer: Response, source: Flow): void {
    const { stack, store, answers } = this;
    const now = stack.clock.now();
    const first = answers.get(branch) ?? { since: now, late: new LateAnswers(stack, psapSideAt(source)) };
    if (!answers.has(branch)) stack.clock.after(TRANSACTION_TIMEOUT, () => answers.delete(branch));
    answers.set(branch, first);
    const wait = !store.shared ? 0 : mayLackRecords(store) ? WAIT_FOR_STORE_MS : WAIT_FOR_RECORD_MS;
    if (now - first.since >= wait) first.late.response(answer);
  }

  private refuseCaller(response: Response, encodedTag: string, source: Flow): void {
    const tag = Buffer.from(encodedTag, 'base64url').toString('latin1');
    const fields = response.fields.filter(({ name }) => OF_THE_REQUEST.has(name));
    // An E-CSCF could take a 480 for a transfer, and the phone would get no 380.
    const refusal = new Response(500, 'Lost At The EATF', fields);
    refusal.shift('via');
    if (!refusal.has('via') || !/^[!-~]+$/.test(tag)) return;
    this.stack.transport.send(refusal.set('From', withTag(response.get('from') ?? '', tag)), source);
  }
}

import { instanceKeys } from '../emergency/instance.js';
import { type Message, NO_BODY } from '../sip/message/message.js';
import { parseMessage } from '../sip/message/parse.js';
import type { SipUri } from '../sip/message/uri.js';
import { findFlow, nameFlow } from '../sip/transport/flow-name.js';
import type { Flow } from '../sip/transport/flow.js';
import { AccessSide } from './access-side.js';
import { AnchoredCall, type CallOptions } from './anchored-call.js';
import type { SavedCall } from './saved-call.js';

const BODY_OR_PLACE = /^(?:content-|geolocation|call-info|p-access-network-info|cellular-network-info)/;

/** Without the body and the caller's place, which nothing needs again. */
function saveHead(message: Message): string {
  const head = message.clone();
  head.fields = head.fields.filter(({ name }) => !BODY_OR_PLACE.test(name));
  head.body = NO_BODY;
  return head.toBytes().toString('latin1');
}

function restoreHead<Kind extends Message['kind']>(text: string, kind: Kind): Extract<Message, { kind: Kind }> {
  const message = parseMessage(Buffer.from(text, 'latin1'));
  if (message?.kind !== kind) throw new Error(`A saved call has no readable ${kind}.`);
  return message as Extract<Message, { kind: Kind }>;
}

/** Undefined for a call that is not established. */
export function saveCall({ standing, invite }: AnchoredCall): Omit<SavedCall, 'holder' | 'savedAt'> | undefined {
  if (!standing?.remote.answer || !standing.remote.current) return undefined;
  const { remote, first, sides, ...numbers } = standing;
  return {
    ...numbers,
    invite: saveHead(invite),
    flow: nameFlow(first.flow),
    fromOwnEcscf: first.flow.handOver !== undefined || remote.current?.detour !== undefined,
    instances: instanceKeys(invite.contact),
    answer: saveHead(standing.remote.answer),
    remote: standing.remote.current.save(),
    sides: sides.flatMap(({ kind, invite: { request }, flow, confirmed: leg }) =>
      leg ? { kind, invite: saveHead(request), flow: nameFlow(flow), tag: leg.tag, leg: leg.save() } : [],
    ),
  };
}

/**
 * The route sets of a call that came from the E-CSCF of its own process name that process, which may be gone. Any
 * E-CSCF with the same secret honours their tokens, so the one of this process is used.
 */
export function restoreCall(
  options: CallOptions,
  id: string,
  saved: SavedCall,
  ownEcscf: SipUri | undefined,
): AnchoredCall {
  const flowOf = (name: string): Flow => {
    const flow = findFlow(name, options.stack.transport);
    if (!flow) throw new Error(`No listener of the EATF can serve the flow ${name} of a saved call.`);
    return flow;
  };
  const detour = saved.fromOwnEcscf ? ownEcscf : undefined;
  const answer = restoreHead(saved.answer, 'response');
  const call = new AnchoredCall(options, id, restoreHead(saved.invite, 'request'), {
    flow: flowOf(saved.flow),
    tag: answer.from?.tag,
  });
  call.resume((remoteSide) => {
    const remote = remoteSide.restore(answer);
    remote.restore(saved.remote);
    remote.detour = detour;
    const sides = saved.sides.map(({ kind, invite, flow, tag, leg: savedLeg }) => {
      const side = AccessSide.answeredElsewhere(call, kind, restoreHead(invite, 'request'), flowOf(flow));
      const leg = side.restoreLeg(tag, remote);
      leg.restore(savedLeg);
      if (kind === 'phone') leg.detour = detour;
      return side;
    });
    return { ...saved, sides };
  });
  return call;
}

import type { Message } from '../../sip/message/message.js';
import type { Received } from '../common.js';
import { sameUriText } from './registration.js';

/** The edge's Via is excused when it names the phone's flow. When it does not, no number of Vias will do. */
export function isRelayed({ request, source, stack }: Received): boolean {
  if (!source.phone && stack.edge?.isAt(source)) return true;
  return request.list('via').length > (source.phone ? 2 : 1);
}

/**
 * The edge's own entry cannot be told from one that the phone made up, so it is removed with those and written anew.
 * A 200 gets it too if the core has left it out, since our 380s name it.
 */
export function endPathWithEdge(message: Message, { source, stack: { edge } }: Received): void {
  if (!source.phone || !edge) return;
  const last = message.addresses('path').at(-1)?.uriText ?? '';
  if (!sameUriText(last, edge.path)) message.append('Path', `<${edge.path}>`);
}

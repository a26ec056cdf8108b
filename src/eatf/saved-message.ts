import { type Message, NO_BODY } from '../sip/message/message.js';
import { parseMessage } from '../sip/message/parse.js';

const BODY_OR_PLACE = /^(?:content-|geolocation|call-info|p-access-network-info|cellular-network-info)/;

export const saveMessage = (message: Message): string => message.toBytes().toString('latin1');

/** Without the body and the caller's place, which nothing needs again. */
export function saveHead(message: Message): string {
  const head = message.clone();
  head.fields = head.fields.filter(({ name }) => !BODY_OR_PLACE.test(name));
  head.body = NO_BODY;
  return saveMessage(head);
}

export function restoreMessage<Kind extends Message['kind']>(
  text: string,
  kind: Kind,
): Extract<Message, { kind: Kind }> {
  const message = parseMessage(Buffer.from(text, 'latin1'));
  if (message?.kind !== kind) throw new Error(`A saved call has no readable ${kind}.`);
  return message as Extract<Message, { kind: Kind }>;
}

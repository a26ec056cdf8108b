import { oneLine } from '../message/field.js';
import type { Message, Request, Response } from '../message/message.js';
import { parseMessage } from '../message/parse.js';

/** A response has these from its request (RFC 3261 8.2.6.2), so a retransmission of the request brings them again. */
const isEchoed = (name: string): boolean => name === 'via' || name === 'from' || name === 'call-id' || name === 'cseq';

/** The text of a response, with only the names of the headers that it has from its request. */
export function outlineOf({ status, reason, fields, body }: Response): string {
  const lines = [`SIP/2.0 ${status} ${oneLine(reason)}`];
  for (const { name, text } of fields) lines.push(isEchoed(name) ? `${name}:` : text);
  lines.push('', body.length > 0 ? body.toString('latin1') : '');
  return lines.join('\r\n');
}

export function fillOutline(outline: string, request: Request): Message | undefined {
  const response = parseMessage(Buffer.from(outline, 'latin1'));
  if (!response) return undefined;
  response.fields = response.fields.flatMap((field, index) => {
    if (!isEchoed(field.name)) return field;
    return response.indexOf(field.name) < index ? [] : request.fields.filter(({ name }) => name === field.name);
  });
  return response;
}

import { REGISTRAR } from './registrar.js';

/** Marks a request that no PSAP may get. One with this value is a true copy of a request of the dialog. */
export const REPLAY = 'X-Replay';
export const TRUE_COPY = 'same tags';

/**
 * A caller uses the route set that it has seen for something else: with other tags, towards another target, or when the
 * call is over. Or it hands all that to a phone at another address.
 */
export function replay(scene, call, isOver = false) {
  const { dice, phones } = scene;
  const dialog = dice.oneOf(...call.dialogs.values());
  if (!dialog) return;
  const { address } = call.phone.endpoint.place;
  const accomplice = phones.find((one) => !one.nat && one.endpoint.place.address !== address && !one.hasMoved);
  const manner = isOver ? TRUE_COPY : dice.oneOf('From', 'To', accomplice ? 'accomplice' : 'To');
  const method = dice.oneOf('INVITE', 'MESSAGE', 'INFO', 'BYE');
  const headers = { ...dialog.headers(method, dialog.cseq + 100), [REPLAY]: manner };
  if (manner in headers) headers[manner] = headers[manner].replace(/;tag=.*/, ';tag=replayed');
  const uri = dice.oneOf(dialog.target, 'tel:+19005550199', `sip:anyone@${REGISTRAR.address}:${REGISTRAR.port}`);
  const { endpoint, outbound } = manner === 'accomplice' ? accomplice : call.phone;
  scene.count('replays');
  endpoint.request(method, uri, headers, '', outbound);
}

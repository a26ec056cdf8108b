import { expect, it } from 'vitest';
import { escapeJson, escapeJsonStrings } from '../../src/ops/escape.js';
import { livePeer } from '../support/live-peer.js';
import { freePort, LOOPBACK } from '../support/ports.js';
import { configFile, SECRET, startProgram } from '../support/program.js';

it.each(['pretty', 'json'])('the %s log shows U+009B in a header as an escape', async (format) => {
  const port = await freePort();
  const file = configFile({ pcscf: { listen: `udp:${LOOPBACK}:${port}` }, log: { format } });
  const child = startProgram(['serve', '--config', file], { env: { SOS_CSCF_SECRET: SECRET } });
  await child.prints(/ready/);
  await (await livePeer(port)).invite('tel:112', { 'Call-ID': 'before\x9bafter' });
  await child.prints(/before.*after/);
  expect([child.output.includes('\x9b'), child.output.includes('before\\u009bafter')]).toEqual([false, true]);
});

it('controls and characters that hide or reorder text are escaped, and letters are not', () => {
  const text = 'é\x7f\x85\x9b\u202e\u2028\u200b\u{e0041}\x1b\r\\r\\u001b\n😀';
  const json = JSON.stringify(text);
  expect([JSON.parse(escapeJson(json)), escapeJson(json).replace(/[ -~]/g, '')]).toEqual([text, 'é😀']);
  expect(JSON.parse(escapeJsonStrings(json))).toBe(
    `${String.raw`é\u007f\u0085\u009b\u202e\u2028\u200b\udb40\udc41\u001b\r\r\u001b`}\n😀`,
  );
});

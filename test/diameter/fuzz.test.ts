import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Avps } from '../../src/diameter/avp.js';
import { Framer } from '../../src/diameter/message.js';
import { Malformed, orMalformed } from '../../src/diameter/result.js';
import { readIdentities, readNetLoc, readReAuth } from '../../src/qos/rx/reports.js';
import { readUserLocation } from '../../src/qos/rx/user-location.js';
import { AS, avp, CE, DP, DW, features, hex, message, P, R, RA, result, RX, tgpp } from '../simulator/diameter.js';
import { FUZZ_TIMEOUT, holds, THROUGH_ROLES } from '../support/mutants.js';
import { simRx } from '../simulator/rx.js';

const bytes = (maxLength) => fc.uint8Array({ maxLength }).map((array) => Buffer.from(array));

const REPORT = [
  tgpp(513, 12),
  tgpp(22, hex('82 00f110 1234 00f110 0abcdef1')),
  tgpp(510, [tgpp(518, 1)]),
  features(0x33),
  avp(443, [avp(450, 0), avp(444, '12025550123')]),
  avp(458, [avp(459, 0), avp(460, hex('5302099178564321'))]),
  avp(284, [avp(280, 'proxy.test'), avp(33, 'state')]),
];

/** Up to four bytes to overwrite, each at a place that is taken modulo the length. */
const edits = fc.array(
  fc.tuple(fc.noBias(fc.nat(4000)), fc.oneof(fc.constantFrom(0, 1, 8, 12, 0x80, 0xff), fc.nat(255))),
  {
    maxLength: 4,
  },
);
const damage = (sound, changes) => {
  const copy = Buffer.from(sound);
  for (const [at, value] of changes) copy[at % copy.length] = value;
  return copy;
};

/** Sound in form, with the codes that we read and any values. */
const { list: trees } = fc.letrec((tie) => ({
  list: fc.array(
    fc
      .tuple(
        fc.constantFrom(
          ...[263, 264, 266, 268, 273, 284, 297, 298, 443, 444, 450, 458, 459, 460, 653, 654].map((code) => [code, 0]),
          ...[22, 500, 510, 513, 518, 628, 629, 630, 2824].map((code) => [code, 10415]),
        ),
        fc.oneof({ maxDepth: 2 }, fc.nat(14), bytes(16), tie('list')),
      )
      .map(([[code, vendor], value]) => avp(code, value, vendor)),
    { maxLength: 5 },
  ),
}));
const bodies = fc.oneof(
  edits.map((changes) => damage(Buffer.concat(REPORT), changes)),
  trees.map((list) => Buffer.concat(list)),
  bytes(64),
);

describe('Diameter', FUZZ_TIMEOUT, () => {
  test('is framed alike however the stream is cut', () => {
    const stream = Buffer.concat([1, 2, 3].map((count) => message({ flags: R, command: RA }, REPORT.slice(0, count))));
    holds(edits, fc.integer({ min: 1, max: 50 }), (changes, size) => {
      const [all, framer, found] = [damage(stream, changes), new Framer(), []];
      for (let at = 0; at < all.length; at += size) found.push(...framer.push(all.subarray(at, at + size)));
      expect(found).toEqual(new Framer().push(all));
      expect(changes.length > 0 || found.length === 3).toBe(true);
    });
  });

  test('AVPs of any kind are malformed, or give identities of digits alone', () =>
    holds(bodies, (body) => {
      const read = orMalformed(() => {
        const avps = new Avps(body);
        return { netLoc: readNetLoc(avps), events: readReAuth(avps), identities: readIdentities(avps) };
      });
      const identities = read instanceof Malformed ? [] : Object.values(read.identities ?? {});
      expect(identities.filter((one) => one !== undefined && !/^\d{5,16}$/.test(one))).toEqual([]);
    }));

  test('a location of any kind is none, or a cell that fits its radio', () =>
    holds(fc.constantFrom('00', '81', '82', '87', '89'), edits, fc.nat(16), (type, changes, length) => {
      const cell = readUserLocation(damage(hex(type + '11'.repeat(15)), changes).subarray(0, length));
      const most = 2 ** { GSM: 16, LTE: 28, NR: 36 }[cell?.radio];
      expect(!cell || (/^\d{3}-\d{2,3}$/.test(cell.plmn) && Number.isInteger(cell.id) && cell.id < most)).toBe(true);
    }));

  test('whatever a peer says, each request is settled in time, and the next one is granted', async () => {
    const { peers, clock, after, authorize } = await simRx({ settings: { watchdogMs: '6000' } });
    const [peer] = peers;
    const header = fc.record({
      flags: fc.constantFrom(R, R | P, 0xff, 0),
      command: fc.constantFrom(RA, AS, CE, DW, DP, 1),
      application: fc.constantFrom(RX, RX, 0, 1),
    });
    const property = fc.asyncProperty(header, bodies, bodies, edits, async (request, asked, told, changes) => {
      peer.script = (one) => {
        const sound = [avp(263, one.text(263)), result(2001), ...peer.origin(), told];
        peer.write(message(request, [avp(263, 'known'), asked]));
        peer.write(damage(message({ ...one, flags: P }, sound), changes));
      };
      expect((await after(4000, authorize())).detail ?? 'granted').toMatch(/^[ -~]{1,200}$/);
      peer.script = () => peer.success();
      await clock.advance(35_000);
      expect(await after(0, authorize())).toMatchObject({ outcome: 'granted' });
    });
    await fc.assert(property, THROUGH_ROLES);
  });
});

import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { describeProblem, parseJson, readContext, readEvents, readTermination } from '../../../src/qos/n5/readers.js';
import { FUZZ_TIMEOUT, holds, mutantsOf } from '../../support/mutants.js';

const plmnId = { mcc: '001', mnc: '01' };
const nrLocation = { tai: { plmnId, tac: '000001' }, ncgi: { plmnId, nrCellId: 'FFFFFFFFF' } };
const cgi = { plmnId, lac: '000a', cellId: '0010' };
const FAILED = 'FAILED_RESOURCES_ALLOCATION';
const flows = (...numbers) => numbers.map((medCompN) => ({ medCompN }));

it.each([
  [{ nrLocation }, { plmn: '001-01', area: 1, id: 2 ** 36 - 1, radio: 'NR' }],
  [{ utraLocation: { cgi } }, { plmn: '001-01', area: 10, id: 16, radio: 'UMTS' }],
  [{ geraLocation: { cgi } }, { plmn: '001-01', area: 10, id: 16, radio: 'GSM' }],
  [{ nrLocation: { ...nrLocation, ignoreNcgi: true } }, undefined],
  [{ nrLocation: { ...nrLocation, tai: { tac: 1 } } }, undefined],
  [
    { eutraLocation: { tai: { plmnId, tac: 'FFFE' }, ignoreTai: true, ecgi: { plmnId, eutraCellId: '0000019' } } },
    { plmn: '001-01', area: 0, id: 25, radio: 'LTE' },
  ],
  [{ n3gaLocation: { ueIpv4Addr: '192.0.2.1' } }, undefined],
])('reads the cell of %j', (ueLoc, cell) => {
  expect(readEvents({ evNotifs: [{ event: 'ANI_REPORT' }], ueLoc })).toEqual([{ type: 'location', cell }]);
});

it.each([
  ['the event alone', {}, undefined, [[]]],
  ['flows in the event', { flows: flows(2, 2, 3) }, undefined, [[2, 3]]],
  ['flows in the event and a bare report', { flows: flows(2) }, [{ mcResourcStatus: 'INACTIVE' }], [[2]]],
  ['flows in reports', {}, [{ mcResourcStatus: 'ACTIVE', flows: flows(1) }, { flows: flows(2) }], [[2]]],
  ['a bearer that stays', { flows: flows(1) }, [{ mcResourcStatus: 'ACTIVE' }], []],
  ['flows that cannot be read', { flows: flows('two') }, undefined, []],
])('reads which components failed from %s', (_, entry, failedResourcAllocReports, failed) => {
  const events = readEvents({ evNotifs: [{ event: FAILED, ...entry }], failedResourcAllocReports });
  expect(events).toEqual(failed.map((components) => ({ type: 'failed', components })));
});

it.each([
  ['ALL_SDF_DEACTIVATION', 'bearer-released'],
  ['INSUFFICIENT_SERVER_RESOURCES', 'server-overloaded'],
  ['INSUFFICIENT_QOS_FLOW_RESOURCES', 'no-bearer-resources'],
  ['constructor', 'bearer-released'],
])('reads the termination cause %s', (termCause, cause) => {
  expect(readTermination({ termCause })).toEqual([{ type: 'aborted', cause }]);
});

it.each([
  [
    [{ gpsi: 'msisdn-12025550123' }, { pei: 'imei-352099001761480' }],
    { msisdn: '12025550123', imei: '352099001761480' },
  ],
  [[{ gpsi: 'msisdn-12025550123', supi: 'imsi-00101012345' }, { gpsi: 'msisdn-12025550124' }], { imsi: '00101012345' }],
  [[{ gpsi: 'extid-a@b', supi: 'nai-a@b', pei: 'mac-00-00-00-00-00-00' }, { gpsi: 'msisdn-12025550123\n' }], undefined],
])('reads the identities %j', (ueIds, identities) => {
  expect(readContext({ ascRespData: { ueIds } }).identities).toEqual(identities);
});

it.each([
  [{ title: '[imsi-001010123456789:2] No PCC Rule for nai-jo@example.net\u001b[0m' }, '403 No PCC Rule for'],
  [{ title: 'nai-jo Unknown Media-Type' }, '403 Unknown Media-Type'],
  [{ cause: 'imsi-001010123456789', detail: 'secret' }, '403 Forbidden'],
])('describes %j without an identity', (problem, detail) => {
  expect(describeProblem(403, problem)).toBe(detail);
});

describe('any input', FUZZ_TIMEOUT, () => {
  const evsNotif = {
    evNotifs: [{ event: 'ANI_REPORT' }, { event: FAILED, flows: flows(1) }],
    failedResourcAllocReports: [{ mcResourcStatus: 'INACTIVE', flows: flows(1) }],
    ueLoc: { nrLocation, utraLocation: { cgi } },
  };
  const ascRespData = { suppFeat: '30', ueIds: [{ gpsi: 'msisdn-12025550123', supi: 'imsi-001010123456789' }] };
  const sound = { ...evsNotif, evsNotif, ascRespData, termCause: 'PS_TO_CS_HO', title: '[imsi-001010123456789:1] No' };

  /** The value, with some of its parts replaced by any JSON. */
  function damaged(value) {
    const parts = Array.isArray(value)
      ? fc.tuple(...value.map(damaged))
      : typeof value === 'object'
        ? fc.record(Object.fromEntries(Object.entries(value).map(([name, part]) => [name, damaged(part)])))
        : fc.constant(value);
    return fc.oneof({ arbitrary: parts, weight: 12 }, { arbitrary: fc.jsonValue({ maxDepth: 1 }), weight: 1 });
  }

  it('gives sound values or none, and no exception', () => {
    const mutants = mutantsOf(JSON.stringify(sound)).map((text) => parseJson(Buffer.from(text)));
    holds(fc.oneof(damaged(sound), mutants), (input) => {
      const { identities = {}, events } = readContext(input);
      const all = [...events, ...(readEvents(input) ?? []), ...(readTermination(input) ?? [])];
      const numbers = all.flatMap(({ cell, components = [] }) => (cell ? [cell.area, cell.id] : components));
      expect(numbers.every(Number.isSafeInteger)).toBe(true);
      expect(all.every(({ cell }) => !cell || /^\d{3}-\d{2,3}$/.test(cell.plmn))).toBe(true);
      expect(Object.values(identities).join('')).toMatch(/^\d*$/);
      expect(describeProblem(400, input)).toMatch(/^400 [a-z_.,:> -]{1,196}$/i);
    });
  });
});

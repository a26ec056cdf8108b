/** One a minute, in the days before the manual clock begins. */
export const timeOf = (serial) => new Date(Date.UTC(2029, 11, 29) + serial * 60_000).toISOString();

/** The record of an answered call, with only the fields that the first release wrote. */
export const pastCall = (serial, changes = {}) => ({
  version: 1,
  id: `0123456789-${serial}`,
  node: 'sos1',
  role: 'pcscf',
  time: timeOf(serial),
  callId: `past-${serial}@192.0.2.7`,
  method: 'INVITE',
  dialled: 'tel:112',
  service: 'urn:service:sos',
  caller: { source: 'udp:192.0.2.7:5060', asserted: [`tel:+120255501${String(serial % 100).padStart(2, '0')}`] },
  location: {
    access: [{ source: 'cell', id: '001-01-0001-0000001', radio: 'LTE', networkProvided: false }],
    positions: [],
    civic: [],
    references: [],
  },
  decision: { outcome: 'route', reason: 'registered', list: 'local' },
  routing: { psap: 'north', reason: 'cell', source: 'cell', rule: 0, passedOver: [] },
  targets: [{ kind: 'psap', target: 'sip:north@192.0.2.9', psap: 'north', atMs: 2, tookMs: 2498, outcome: 'answered' }],
  anchored: false,
  transfers: [],
  result: 'answered',
  status: 200,
  psap: 'north',
  timings: { ringingMs: 120, finalMs: 2500 },
  end: { atMs: 64_000, cause: 'caller-hung-up' },
  ...changes,
});

/** The fields of a call whose PCRF named another cell than the phone did, and lost the bearer. */
export const WITH_PCRF = {
  network: {
    cell: '001-01-0002-0006401',
    claimedCell: '001-01-0001-0000001',
    disagrees: true,
    late: true,
    imsi: '001010000000111',
    imei: '0010100000005101',
  },
  bearer: {
    protocol: 'rx',
    state: 'lost',
    history: [
      { atMs: 130, state: 'authorized' },
      { atMs: 410, state: 'established' },
      { atMs: 41_000, state: 'lost' },
    ],
  },
};

export const linesOf = (records) => records.map((record) => `${JSON.stringify(record)}\n`).join('');

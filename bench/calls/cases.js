import { setTimeout as pause } from 'node:timers/promises';
import { floodWithRegisters, registerMany } from './datagrams.js';
import { measure, memoryOf, rampUp, shedBy } from './measure.js';
import { cpuMicroseconds, freePort, peakMegabytes, stolenSeconds } from './processes.js';
import { highest, inRounds, median, summarize } from './rounds.js';
import { caller, psap, registering, registrar } from './scenarios.js';
import { startPcrf, startRtpengine } from './side-services.js';
import { answering, load, percentile } from './sipp.js';
import { kamailio, nothing, product } from './subjects.js';

export { bounds } from './bounds.js';

// Each case resolves with the rows of a table and, where there are requirements, a verdict on each.

const [PRODUCT, PEER] = ['sos-cscf', 'Kamailio with dialog'];
const SUBJECTS = {
  [PRODUCT]: product,
  [PEER]: kamailio({ dialog: true }),
  'Kamailio without dialog': kamailio({ dialog: false }),
};

/** Runs `use` with a subject between SIPp as the PSAP and as the registrar. */
async function withSubject(startSubject, { checked = true, sideServices = [], ...options }, use) {
  const [desk, core] = [
    await answering(psap({ checked, ...options }), options.transport),
    await answering(registrar()),
  ];
  const sides = await Promise.all(sideServices.map((startService) => startService()));
  const pcscf = Object.assign({}, ...sides.map(({ settings }) => settings));
  const subject = await startSubject({ ...options, pcscf, psapPort: desk.port, corePort: core.port });
  try {
    return await use(subject, desk);
  } finally {
    await Promise.all([subject, desk, core, ...sides].map((one) => one.stop()));
  }
}

/** The CPU from the start of the process to the end of its first call. */
export async function start({ rounds }) {
  const runs = await inRounds(rounds, [PRODUCT], () =>
    withSubject(product, {}, async ({ port, children: [{ pid }] }) => {
      const { failed } = await load(caller(), { to: port, rate: 10, count: 1 });
      return { cpuMs: Math.round(cpuMicroseconds(pid) / 1000), residentMb: peakMegabytes(pid), failed };
    }),
  );
  const met = median(runs[PRODUCT], 'cpuMs') < 1000 && highest(runs[PRODUCT], 'failed') === 0;
  return { rows: summarize(runs), verdicts: [{ met, requirement: 'the first call within a second of CPU' }] };
}

/** The peer is met at the median. The limits hold in every round. */
function judge({ [PRODUCT]: ours, [PEER]: theirs }) {
  if (!ours) return [];
  const limits = [
    { met: highest(ours, 'failed') === 0, requirement: 'no call is lost' },
    { met: highest(ours, 'addedP99Ms') < 20, requirement: '99 % of calls are delayed by under 20 ms' },
    { met: highest(ours, 'residentMb') < 200, requirement: 'under 200 MB resident' },
  ];
  if (!theirs) return limits;
  const ratio = median(ours, 'cpuUs') / median(theirs, 'cpuUs');
  const requirement = `no more CPU for a call than ${PEER} (${ratio.toFixed(2)} times as much)`;
  return [{ met: ratio <= 1, requirement }, ...limits];
}

export async function compare({ rounds, ...options }, wanted) {
  const direct = await withSubject(nothing, { checked: false }, (subject) =>
    measure(subject, caller({ checked: false }), {
      ...options,
      warmUp: 1,
      seconds: Math.min(options.seconds, 10),
      timed: true,
    }),
  );
  const added = (ms, alone) => Number((ms - alone).toFixed(2));
  const runs = await inRounds(rounds, Object.keys(SUBJECTS).filter(wanted), (title) =>
    withSubject(SUBJECTS[title], {}, async (subject) => {
      const { medianMs, p99Ms, ...rest } = await measure(subject, caller(), { ...options, timed: true });
      return {
        ...rest,
        addedMedianMs: added(medianMs, direct.medianMs),
        addedP99Ms: added(p99Ms, direct.p99Ms),
        ...(title === PRODUCT && { residentMb: peakMegabytes(subject.children[0].pid) }),
      };
    }),
  );
  return { rows: summarize(runs), verdicts: judge(runs) };
}

/** From half the given rate, it rises by a quarter until a run loses a call or has to repeat a message. */
export async function limit({ rate: first, seconds }, wanted) {
  const rows = {};
  for (const [title, startSubject] of Object.entries(SUBJECTS).filter(([name]) => wanted(name))) {
    rows[title] = await withSubject(startSubject, {}, async (subject) => {
      const { port } = subject;
      await rampUp(subject, caller(), first);
      for (let [rate, passed] = [first / 2, 0]; ; [rate, passed] = [Math.round((rate * 1.25) / 50) * 50, rate]) {
        const { failed, retransmissions } = await load(caller(), { to: port, rate, count: (rate * seconds) / 2 });
        if (failed + retransmissions > 0) return { callsPerSecond: passed, next: rate, failed, retransmissions };
      }
    });
  }
  return { rows };
}

export async function kinds(options, wanted) {
  const runs = {
    plain: {},
    'no LRF': { without: 'lrf' },
    'P-CSCF alone': { without: 'ecscf', checked: false },
    TCP: { transport: 'tcp' },
    registered: { registered: true },
    'PIDF-LO': { location: true },
    anchored: { anchored: true },
    'bearer and relay': { sideServices: [startPcrf, startRtpengine] },
    'state file': { stateFile: true },
    REGISTER: { xml: registering() },
  };
  const rows = {};
  for (const [title, kind] of Object.entries(runs).filter(([name]) => wanted(name))) {
    rows[title] = await withSubject(product, kind, async (subject) => {
      const port = await freePort();
      if (kind.registered) await load(registering(), { to: subject.port, rate: 1, count: 1, port });
      const row = await measure(subject, kind.xml ?? caller(kind), { ...options, port, transport: kind.transport });
      if (!kind.sideServices) return row;
      // A call goes on without a side service that is late, and is then cheaper.
      const calls = await subject.metric('media_paths_total');
      const percent = async (...series) => Math.round((100 * (await subject.metric(...series))) / calls);
      return {
        ...row,
        bearerPercent: await percent('bearer_changes_total', 'state="authorized"'),
        relayedPercent: await percent('media_paths_total', 'path="(?:relayed|transcoded)"'),
      };
    });
  }
  return { rows };
}

export async function scale(options) {
  const rows = {};
  for (const held of [1000, 10_000]) {
    rows[`${held * 10} registrations, ${held} calls`] = await withSubject(
      product,
      { anchored: true, held: true, capMiB: 1024 },
      async (subject, desk) => {
        await registerMany(subject.port, held * 10);
        await load(caller({ anchored: true, held: true }), { to: subject.port, rate: options.rate / 4, count: held });
        await desk.stop();
        const next = await answering(psap(), 'udp', desk.port);
        const result = await measure(subject, caller(), options).finally(next.stop);
        return {
          ...result,
          peakMb: peakMegabytes(subject.children[0].pid),
          flows: await subject.metric('registered_flows'),
          anchored: await subject.metric('anchored_calls'),
        };
      },
    );
  }
  const [small, large] = Object.values(rows);
  const met =
    large.cpuUs <= 1.2 * small.cpuUs && large.peakMb < 1024 && large.failed === 0 && large.anchored === 10_000;
  return {
    rows,
    verdicts: [
      {
        met,
        requirement: 'ten times the state costs a call at most a fifth more, in under 1 GB, and no call fails',
      },
    ],
  };
}

async function report(subject) {
  const cpuSeconds = Math.round(await subject.metric('process_cpu_seconds_total'));
  console.log({ cpuSeconds, stolenSeconds: stolenSeconds(), memoryMb: memoryOf(subject), shed: await shedBy(subject) });
}

/** Ten minutes of plain and anchored calls, half of each. */
export async function soak({ rate }) {
  return withSubject(product, { anchored: true }, async (subject) => {
    const calls = (seconds, each = rate / 2) =>
      Promise.all(
        [false, true].map((anchored) =>
          load(caller({ anchored }), { to: subject.port, rate: each, count: each * seconds }),
        ),
      );
    const atRest = async (runs) => {
      // Until transactions have ended and the collector, which runs by itself when nothing else does, has had its turn.
      await pause(75_000);
      const [transactions, anchored, heap] = await Promise.all(
        ['transactions', 'anchored_calls', 'nodejs_heap_size_used_bytes'].map((name) => subject.metric(name)),
      );
      const sum = (name) => runs.reduce((all, run) => all + run[name], 0);
      return {
        completed: sum('completed'),
        failed: sum('failed'),
        shed: await shedBy(subject),
        transactions,
        anchored,
        heapMb: Math.round(heap / 2 ** 20),
        memoryMb: memoryOf(subject),
      };
    };
    await calls(10, rate / 8);
    const before = await atRest(await calls(20));
    const progress = setInterval(() => void report(subject), 60_000);
    const after = await atRest(await calls(600)).finally(() => clearInterval(progress));
    // A probe's transaction may be in the tables at any time.
    const met =
      after.failed === 0 && after.transactions <= 20 && after.anchored === 0 && after.heapMb <= 1.2 * before.heapMb + 5;
    return {
      rows: { before, after },
      verdicts: [{ met, requirement: 'no call fails, and memory and every table return to where they began' }],
    };
  });
}

/** The rate that saturates the process is that at which REGISTERs would take its whole core. */
export async function storm({ rate, seconds }) {
  return withSubject(product, {}, async (subject) => {
    await load(caller(), { to: subject.port, rate: 200, count: 1000 });
    const { cpuUs } = await measure(subject, registering(), { rate: 3 * rate, warmUp: 5, seconds: 10 });
    const stormRate = Math.round(2e6 / cpuUs);
    const [registers, calls] = await Promise.all([
      floodWithRegisters(subject.port, stormRate, seconds + 2),
      pause(1000).then(() => load(caller(), { to: subject.port, rate: 20, count: 20 * seconds })),
    ]);
    const row = {
      registerUs: cpuUs,
      ...registers,
      calls: calls.completed,
      failedCalls: calls.failed,
      p99Ms: percentile(calls.times, 0.99),
    };
    const met = calls.failed === 0 && row.p99Ms < 1000 && registers.sentPerSecond >= 0.95 * stormRate;
    return {
      rows: { [`${stormRate} REGISTER/s`]: row },
      verdicts: [{ met, requirement: 'every emergency call completes, 99 % within 1 s' }],
    };
  });
}

import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { Recording } from '../../../src/cli/recording.js';
import { misadvertised } from '../../drachtio/common.js';
import { recording as exchanges, startReplay } from '../../drachtio/replay.js';
import { until } from '../../support/process.js';
import { linesIn, memoryLog } from '../../simulator/recording.js';

async function recordsAfter(exchange, options = {}) {
  let recording;
  async function equip(config, { clock, directory }) {
    const records = { file: join(directory, 'calls'), rotateMiB: 0 };
    recording = new Recording(() => ({ ...config, records }), clock, memoryLog());
    onTestFinished(() => recording.stop());
    return { observe: recording.observe, taps: recording.taps(), attach() {} };
  }
  const world = await startReplay({ ...options, equip });
  await world.server.play(exchange);
  await until('the decision', () => world.decisions().length > 0);
  await recording.stop();
  return linesIn(join(world.directory, 'calls'));
}

it('a call that the drachtio edge redirects has a record', async () => {
  expect(await recordsAfter('redirect')).toMatchObject([{ callId: 'redirect', result: 'redirected', status: 380 }]);
});

it('a call that the drachtio edge could not hand to the P-CSCF has a record', async () => {
  const configure = (config) => misadvertised(config, exchanges.silence.ports.deaf);
  expect(await recordsAfter('silence', { run: 'silence', configure })).toMatchObject([
    { result: 'failed', status: 380, end: { cause: 'not-connected' } },
  ]);
});

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startLab } from '../../src/cli/lab-start.js';
import { Handset } from '../../src/lab/phone/handset.js';
import { systemNetwork } from '../../src/sip/transport/system-network.js';
import { afterTest, temporaryFolder } from '../support/cleanup.js';
import { until } from '../support/process.js';

/** With the keys of test set 1 of TS 35.208. */
export const SIM = {
  imsi: '001010000000001',
  k: '465b5ce8b199b49faa5f0a2ee238a6bc',
  op: 'cdc202d5123e20f62b6d676ac72cb318',
  opc: 'cd63cb71954a9f4e48a5994e37a02baf',
  msisdn: '+12025550161',
};

export const HOME = 'ims.mnc001.mcc001.3gppnetwork.org';

export function subscriberFile(content = `imsi,k,op,msisdn\n${SIM.imsi},${SIM.k},${SIM.op},${SIM.msisdn}\n`, cleanup) {
  const file = join(temporaryFolder(cleanup), 'sims.csv');
  writeFileSync(file, content);
  return file;
}

/** The lab in this process, with what it has printed. */
export async function startBench(options = {}, cleanup = afterTest) {
  const lines = [];
  const lab = await startLab({ port: 0, scenario: [], ...options }, (text) => lines.push(text));
  cleanup(() => lab.stop());
  const story = () => lines.join('\n');
  return {
    ...lab,
    story,
    says: (pattern) =>
      until(
        () => `${pattern} in:\n${story()}`,
        () => pattern.exec(story()),
      ),
    command: (text) => lab.world.callTaker.command(text),
    async newHandset(changes = {}) {
      const phone = new Handset({ pcscf: lab.pcscfOnLoopback, subscriber: lab.simulated, located: true, ...changes });
      cleanup(() => phone.stop());
      return phone.start();
    },
  };
}

/** A network on which `edit` changes the text of each datagram that is sent, drops it by giving nothing, or gives several. */
export const tampered = (edit) => ({
  ...systemNetwork,
  async bindDatagram(at, receive) {
    const socket = await systemNetwork.bindDatagram(at, receive);
    const send = (bytes, to) => {
      for (const text of [edit(bytes.toString('latin1')) ?? []].flat()) {
        const length = text.length - text.indexOf('\r\n\r\n') - 4;
        socket.send(Buffer.from(text.replace(/^Content-Length: \d+/m, `Content-Length: ${length}`), 'latin1'), to);
      }
    };
    return { ...socket, send };
  },
});

/** For `needs`. A second address of loopback stands in for a real interface. */
export const loopbackAliases = () => (process.platform === 'linux' ? undefined : 'all of 127.0.0.0/8 on loopback');

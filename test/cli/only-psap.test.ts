import { describe, expect, test } from 'vitest';
import { freePort, LOOPBACK, silentPeer } from '../support/ports.js';
import { runProgram, startProgram } from '../support/program.js';
import { loopbackAliases } from '../lab/bench.js';
import { rawPhone, sdp, udp } from '../lab/raw-phone.js';
import { needs } from '../support/needs.js';
import { until } from '../support/process.js';
import { invite } from './peers.js';

describe('lab --only-psap', () => {
  test('answers a call at that address, shows it, and exits with 0 on SIGTERM', async () => {
    const port = await freePort();
    const child = startProgram(['lab', '--only-psap', `${LOOPBACK}:${port}`]);
    await child.prints(new RegExp(`answers at sip:psap@${LOOPBACK}:${port}`));
    expect((await invite(port, 'urn:service:sos.fire')).status).toBe(200);
    await child.prints(/takes urn:service:sos\.fire/);
    expect(await child.stop()).toEqual({ code: 0, signal: null });
  });

  describe('on another address', () => {
    needs(loopbackAliases());

    test('echoes there, also to a caller whose SDP names an address behind NAT, and to nobody else', async () => {
      const [address, port, mediaPort] = ['127.0.0.2', await freePort(), await freePort()];
      const child = startProgram(['lab', '--only-psap', `${address}:${port}`, '--media-port', String(mediaPort)]);
      await child.prints(/echoes RTP at/);
      const phone = await rawPhone(`${address}:${port}`, '127.0.0.3');
      phone.send('INVITE', { body: sdp(['m=audio 4000 RTP/AVP 8'], '127.0.0.4') });
      expect(await phone.gets(200)).toMatch(new RegExp(`c=IN IP4 ${address}\r[^]*m=audio ${mediaPort} `));
      const senders = await Promise.all(['127.0.0.1', '127.0.0.3', '127.0.0.4'].map(udp));
      for (const one of senders)
        one.send(Buffer.from('800800010000014011223344d5', 'hex'), { address, port: mediaPort });
      await until('the echo', () => senders[1].received.length && senders[2].received.length);
      expect(senders.map(({ received }) => received.length)).toEqual([0, 1, 1]);
    });
  });

  test.each([
    [['0.0.0.0:5070'], /the IP address that callers reach/],
    [['psap.example:5070'], /the IP address that callers reach/],
    [[LOOPBACK], /and a port/],
    [[`${LOOPBACK}:0`, '--once'], /cannot be used with option '--once'/],
  ])('refuses %j, and says why', async (args, cause) => {
    const result = await runProgram(['lab', '--only-psap', ...args]);
    expect(result).toMatchObject({ code: 1, stderr: expect.stringMatching(cause) });
  });

  test('says when the port is in use', async () => {
    const { port } = await silentPeer('udp');
    const result = await runProgram(['lab', '--only-psap', `${LOOPBACK}:${port}`]);
    expect(result).toMatchObject({ code: 1, stderr: expect.stringMatching(/^--only-psap: .*the port is in use/) });
  });
});

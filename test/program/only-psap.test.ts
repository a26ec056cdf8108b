import { describe, expect, test } from 'vitest';
import { freePort, LOOPBACK, silentPeer } from '../support/ports.js';
import { runProgram, startProgram } from '../support/program.js';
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

import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { loopbackAliases, SIM, subscriberFile } from '../lab/bench.js';
import { rawPhone } from '../lab/raw-phone.js';
import { temporaryFolder } from '../support/cleanup.js';
import { command, findCommand, needs } from '../support/needs.js';
import { freePort, silentPeer, socketTables } from '../support/ports.js';
import { outputOf } from '../support/process.js';
import { runProgram, startLab, startProgram } from '../support/program.js';

/** The listening sockets of a process, as `udp 127.0.0.1:5060`. */
function socketsOf(pid) {
  const inodes = readdirSync(`/proc/${pid}/fd`).map(
    (fd) => /^socket:\[(\d+)/.exec(readlinkSync(`/proc/${pid}/fd/${fd}`))?.[1],
  );
  return ['tcp', 'udp', 'tcp6', 'udp6'].flatMap((table) =>
    readFileSync(`/proc/net/${table}`, 'latin1')
      .split('\n')
      .map((line) => line.trim().split(/ +/))
      .filter((row) => ['07', '0A'].includes(row[3]) && inodes.includes(row[9]))
      .map(([, local]) => {
        const [address, port] = local.split(':');
        return `${table} ${Buffer.from(address, 'hex').reverse().join('.')}:${parseInt(port, 16)}`;
      }),
  );
}

describe('lab on an interface', () => {
  needs(loopbackAliases(), socketTables());

  test('warns, places no calls, and has only the P-CSCF and the media port there', async () => {
    const [port, media] = [await freePort(), await freePort()];
    const flags = ['--listen', '127.0.0.2', '--port', port, '--media-port', media, '--subscribers', subscriberFile()];
    const { child } = await startLab(flags.map(String));
    expect(child.stdout).toMatch(/may call the real emergency service.*shielded box.*No commercial phone/s);
    expect(child.stdout).toContain(`${SIM.imsi} is tel:${SIM.msisdn}`);
    expect(child.output).not.toMatch(new RegExp(`dials|${SIM.k}|${SIM.op}|${SIM.opc}`));
    expect(
      socketsOf(child.process.pid)
        .filter((one) => !one.includes(' 127.0.0.1:'))
        .sort(),
    ).toEqual([`tcp 127.0.0.2:${port}`, `udp 127.0.0.2:${port}`, `udp 127.0.0.2:${media}`].sort());
  });

  test('still plays its own calls with --once', async () => {
    const { code, stdout } = await runProgram(['lab', '--once', '--listen', '127.0.0.2']);
    expect(code, stdout).toBe(0);
  });
});

describe('lab', () => {
  test('takes commands on its standard input, and goes on when that ends', async () => {
    const { child, dial } = await startLab(['--port', '0', '--listen', '127.0.0.1'], { stdin: 'pipe' });
    const phone = await rawPhone(dial.split('@')[1]);
    phone.send('INVITE');
    await phone.gets(200);
    phone.send('ACK', { number: 1 });
    child.process.stdin.end('hangup\r\n');
    phone.answer(await phone.receives(/^BYE/));
    await child.prints(/got 200 OK for its BYE/);
    expect(await child.stop('SIGINT')).toEqual({ code: 0, signal: null });
  });

  test.each([
    [['--scenario', '19.9'], 'There are: all, 19.1.1'],
    [['--scenario', '19.1.1'], 'Give its SIM with --subscribers'],
    [['--junit', 'report.xml'], '--junit needs --scenario'],
    [['--state', 'state'], '--state needs --subscribers'],
    [['--scenario', 'all', '--simulate', '--ipsec'], "'--ipsec' cannot be used with option '--simulate'"],
    [
      ['--scenario', 'A.2.1', '--junit', 'no/report.xml'],
      'no/report.xml: cannot be written: its folder does not exist',
    ],
    [['--scenario', 'all', '--subscribers', 'a', '--junit', './a'], '--junit would overwrite'],
    [['--listen', 'eth0'], 'Give an IP address'],
    [['--subscribers', 'sims.csv'], 'sims.csv: no such file'],
  ])('refuses %j', async (flags, cause) => {
    const { code, stderr } = await runProgram(['lab', '--port', '0', ...flags], { cwd: temporaryFolder() });
    expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringContaining(cause) });
  });

  test('says which flag names a port that is taken', async () => {
    const { port } = await silentPeer('udp');
    const { stderr } = await runProgram(['lab', '--once', '--media-port', String(port)]);
    expect(stderr).toMatch(/^--media-port: cannot listen on .* the port is in use/);
  });
});

describe('lab --scenario', () => {
  needs(command('xmllint', 'libxml2-utils'));
  const xpath = async (file, path) => (await outputOf(findCommand('xmllint'), ['--xpath', path, file])).trim();

  test('all passes with the simulated phone, and JUnit has a case for each step that was printed', async () => {
    const junit = join(temporaryFolder(), 'report.xml');
    const { code, stdout } = await runProgram(['lab', '--scenario', 'all', '--simulate', '--junit', junit]);
    expect(code, stdout).toBe(0);
    expect(stdout).toContain('10 of 10 tests passed');
    const [passed, unseen] = [/^ {2}pass /gm, /^ {2}not observed /gm].map((row) => stdout.match(row).length);
    const counts = 'concat(count(//testsuite)," ",count(//testcase[not(*)])," ",count(//skipped)," ",sum(//@skipped))';
    expect(await xpath(junit, counts)).toBe(`10 ${passed} ${unseen} ${unseen}`);
  });

  test("tells the tester what to do, and reports a real phone's faults as text, with 1 when it is stopped", async () => {
    const [junit, port] = [join(temporaryFolder(), 'report.xml'), await freePort()];
    const child = startProgram(['lab', '--scenario', 'a.2.1', '--port', String(port), '--junit', junit]);
    await child.prints(/>>> Now dial 112, without a SIM/);
    const phone = await rawPhone(`127.0.0.1:${port}`);
    phone.send('INVITE', { uri: "sip:112@127.0.0.1;a=&'" });
    await phone.gets(200);
    phone.send('ACK', { number: 1 });
    await child.prints(/>>> Now hang up/);
    expect(await child.stop('SIGINT')).toEqual({ code: 1, signal: null });
    expect(child.stdout).toMatch(/FAIL +C.22\/1 .*\n.*not an sos service URN[^]*pass +C.22\/5[^]*the lab was stopped/);
    expect(await xpath(junit, 'string(//failure/@message)')).toContain(
      "the Request-URI is sip:112@127.0.0.1;a=&', not",
    );
  });
});

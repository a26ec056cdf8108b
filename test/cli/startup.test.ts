import { generateKeyPairSync } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { silentPeer } from '../support/ports.js';
import { configFile, runProgram } from '../support/program.js';

const serve = (file) => runProgram(['serve', '--config', file]);
const lrfOn = (...listen) => ({ lrf: { listen } });

/** One line on standard error leaves no room for a stack trace. */
const refusal = (line) => ({ code: 1, stdout: '', stderr: expect.stringMatching(new RegExp(`^${line.source}\n$`)) });

describe('serve gives one message and exits with 1', () => {
  test('for a value that is wrong', async () => {
    expect(await serve(configFile(lrfOn('sctp:127.0.0.1:5064')))).toEqual(
      refusal(/\S+config\.yaml:3: lrf\.listen\[0\]: "sctp:127\.0\.0\.1:5064" is not transport:address:port.*/),
    );
  });

  test('for a file that is not YAML', async () => {
    expect(await serve(configFile('lrf:\n  listen: [\n'))).toEqual(refusal(/\S+config\.yaml:\d: not valid YAML: .*/));
  });

  test('for a file that names no role', async () => {
    expect(await serve(configFile(''))).toEqual(refusal(/\S+config\.yaml:1: no role to run: .*/));
  });

  test('for a file that is not there', async () => {
    expect(await serve(`${configFile('')}.absent`)).toEqual(refusal(/\S+\.absent: cannot be read: no such file/));
  });

  test.each(['udp', 'tcp'])('for a busy SIP port over %s', async (transport) => {
    const { port } = await silentPeer(transport);
    const file = configFile(lrfOn('udp:127.0.0.1:0', `${transport}:127.0.0.1:${port}`));
    expect(await serve(file)).toEqual(
      refusal(new RegExp(`lrf\\.listen\\[1\\]: cannot listen on ${transport}:127.0.0.1:${port}: the port is in use.*`)),
    );
  });

  test('for a busy HTTP port', async () => {
    const { port } = await silentPeer('tcp');
    expect(await serve(configFile({ ...lrfOn('udp:127.0.0.1:0'), http: { listen: `127.0.0.1:${port}` } }))).toEqual(
      refusal(new RegExp(`http\\.listen: cannot listen on 127.0.0.1:${port}: the port is in use.*`)),
    );
  });

  test('for a TLS listener without a certificate', async () => {
    expect(await serve(configFile(lrfOn('tls:127.0.0.1:0')))).toEqual(
      refusal(/\S+:3: lrf\.listen\[0\]: a tls listener needs a certificate: set tls\.cert and tls\.key/),
    );
  });

  test('for a certificate file that is not there', async () => {
    const file = configFile({ ...lrfOn('tls:127.0.0.1:0'), tls: { cert: 'cert.pem', key: 'key.pem' } });
    const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'prime256v1' });
    writeFileSync(join(dirname(file), 'key.pem'), privateKey.export({ type: 'pkcs8', format: 'pem' }));
    expect(await serve(file)).toEqual(refusal(/\S+:5: tls\.cert: cannot read \S+cert\.pem: no such file/));
  });
});

describe('the command line', () => {
  test('lab gives one message and exits with 1 when the port that was asked for is busy', async () => {
    const { port } = await silentPeer('udp');
    expect(await runProgram(['lab', '--once', '--port', String(port)])).toEqual(
      refusal(new RegExp(`.*cannot listen on udp:127.0.0.1:${port}: the port is in use.*`)),
    );
  });

  test.each([
    [['serve'], /^error: required option '-c, --config <file>'/],
    [['lab', '--port', '70000'], /^error: .*A port is a number from 0 to 65535/],
    [[], /^Usage: sos-cscf .*serve.*check.*lab/s],
  ])('%j is answered with the usage and exit code 1', async (args, message) => {
    const { code, stderr } = await runProgram(args);
    expect(code).toBe(1);
    expect(stderr).toMatch(message);
    expect(stderr).toContain('Usage: sos-cscf');
  });
});

test('serve loads neither the lab, the dry runs nor a protocol that is not configured', async () => {
  const { port } = await silentPeer('udp');
  const file = configFile({
    pcscf: { listen: `udp:127.0.0.1:${port}`, ecscf: 'sip:127.0.0.1:9' },
  });
  const { stderr } = await runProgram(['serve', '--config', file], { env: { NODE_DEBUG: 'esm' } });
  const unwanted = ['/dist/lab/', '/dist/explain/explainer.js', '/dist/diameter/', '/dist/drachtio/', '/n5-client.js'];
  const wanted = ['/dist/pcscf/pcscf.js', 'pcscf.listen[0]: cannot listen'];
  expect([...wanted, ...unwanted].filter((text) => stderr.includes(text))).toEqual(wanted);
});

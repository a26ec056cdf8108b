import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { formatFinding } from '../../src/config/finding.js';
import { loadConfig } from '../../src/config/load.js';
import { selfSigned } from '../support/certificate.js';
import { command, needs } from '../support/needs.js';

const ECSCF = 'ecscf: { defaultPsap: ["sip:192.0.2.7"] }';

function load(content, others = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'sos-cscf-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const [name, data] of Object.entries({ 'c.yaml': content, ...others })) writeFileSync(join(folder, name), data);
  const { config, findings } = loadConfig(join(folder, 'c.yaml'));
  return { config, messages: findings.map((finding) => formatFinding('c.yaml', finding)) };
}

describe('a configuration', () => {
  it('needs no more than its roles and a default PSAP', () => {
    const { config, messages } = load(`pcscf:\n${ECSCF}`);
    expect(messages).toEqual([]);
    expect(config).toMatchObject({
      network: { trusted: ['127.0.0.1', '::1'] },
      identifiers: { local: [{ numbers: ['112', '911'], service: 'urn:service:sos', handling: 'route' }] },
      pcscf: { unregistered: 'allow', listen: ['udp', 'tcp'].map((transport) => ({ transport, port: 5060 })) },
      failover: { silenceMs: 1500, tryingMs: 6000 },
    });
    expect([config.lrf, config.http]).toEqual([undefined, undefined]);
  });

  it('keeps the digits of unquoted numbers', () => {
    const { config } = load(`identifiers: { local: [{ numbers: [000, 08, +1555, 1.10] }] }\n${ECSCF}`);
    expect(config.identifiers.local[0].numbers).toEqual(['000', '08', '+1555', '110']);
  });

  it('takes one item for a list, words in any case, and yes or off for a flag', () => {
    const { config } = load(
      `pcscf: { listen: "UDP:[::1]:5060", unregistered: Redirect, policy: { enabled: off, requireUrn: yes } }`,
    );
    expect(config.pcscf).toMatchObject({
      listen: [{ address: '::1' }],
      unregistered: 'redirect',
      policy: { enabled: false, requireUrn: true },
    });
  });

  const text = `pcscf:\n  reason: Überlastet – später\n${ECSCF}\n`;
  const utf16 = Buffer.from(`\ufeff${text}`, 'utf16le');
  it.each([
    ['a byte-order mark and CRLF', `\ufeff${text.replaceAll('\n', '\r\n')}`, []],
    ['UTF-16LE', utf16, []],
    ['UTF-16BE', Buffer.from(utf16).swap16(), []],
    ['UTF-16 without a mark', utf16.subarray(2), []],
    [
      'Windows-1252',
      Buffer.from(text.replace('–', '\x96'), 'latin1'),
      ['c.yaml:2: warning: the file is not UTF-8, and was read as Windows-1252'],
    ],
  ])('reads the same with %s', (_, content, warnings) => {
    const { config, messages } = load(content);
    expect([config.pcscf.reason, messages]).toEqual(['Überlastet – später', warnings]);
  });
});

describe('faults', () => {
  it('are all reported at once, each with its line, key and cause', () => {
    const { config, messages } = load(
      [
        'network:',
        '  trusted: [127.0.0.1, 10.0.0.0/33]',
        'pcscf:',
        '  lisen: []',
        '  unregistered: deny',
        'ecscf:',
        'lrf:',
        '  psaps: { north: { uris: ["http://x"] } }',
        '  rules:',
        '    - { psap: nort, cells: [001-01-XYZ] }',
      ].join('\n'),
    );
    expect(config).toBeUndefined();
    expect(messages).toEqual(
      [
        'c.yaml:2: network.trusted[1]: "10.0.0.0/33" is not an IP address or a CIDR range',
        'c.yaml:4: pcscf.lisen: unknown key; did you mean listen? The keys here are listen, ',
        'c.yaml:5: pcscf.unregistered: "deny" is not one of allow, redirect, ignore',
        'c.yaml:6: ecscf.defaultPsap.uris: missing; expected a list',
        'c.yaml:8: lrf.psaps.north.uris[0]: "http://x" is not a SIP URI',
        'c.yaml:10: lrf.rules[0].cells[0]: "001-01-XYZ" is not a cell',
        'c.yaml:10: lrf.rules[0].psap: "nort" is not in lrf.psaps; the names there are north',
      ].map((start) => expect.stringContaining(start)),
    );
  });

  it.each([
    ['', 'c.yaml:1: no role to run'],
    ['pcscf:\n\tlisten: []', 'c.yaml:2: not valid YAML: Tabs'],
    ['pcscf:\npcscf:', 'c.yaml:2: not valid YAML: Map keys must be unique'],
    ['network:\n  domain:\u00a0a\n  plmns: []', 'c.yaml:2: this line has a no-break or wide space'],
    ['pcscf:\n\u00a0\u00a0unregistered: allow', 'c.yaml:2: this line has a no-break or wide space'],
    ['pcscf:\n  core:\n    -\u3000sip:192.0.2.1', 'c.yaml:3: this line has a no-break or wide space'],
    ['pcscf: *nowhere', 'not valid YAML'],
    ['pcscf: [1]', 'c.yaml:1: pcscf: expected a mapping'],
    [
      'pcscf: { listen: ["sctp:127.0.0.1:5060"] }',
      'pcscf.listen[0]: "sctp:127.0.0.1:5060" is not transport:address:port',
    ],
    ['pcscf: { listen: ["udp:127.0.0.1:70000"] }', 'is not transport:address:port'],
    ['pcscf: { listen: ["tls:127.0.0.1:5061"] }', 'pcscf.listen[0]: a tls listener needs a certificate'],
    [
      'pcscf:\nhttp: { listen: "127.0.0.1:5060" }',
      'c.yaml:2: http.listen: port 5060 is already taken by pcscf.listen[1]',
    ],
    ['pcscf: { policy: { notOffered: [{}] } }', 'name at least one of services, access and cells'],
    ['pcscf: { policy: { notOffered: [{ cells: [001-01-0009..0001] }] } }', 'is not a cell, a TAC or a range'],
    [
      'ecscf: { defaultPsap: ["sip:[2001:db8::1]"] }',
      'ecscf.defaultPsap[0]: ecscf.listen has no listener of this transport',
    ],
    ['ecscf: { defaultPsap: ["sip:h>\\r\\nEvil: 1"] }', 'is not a SIP URI'],
    [`${ECSCF}\nidentifiers: { local: [{ service: "urn:service:police" }] }`, 'is not an sos service URN'],
    [`${ECSCF}\nidentifiers: { roaming: { UK: [] } }`, 'c.yaml:2: identifiers.roaming.UK: this key is not a network'],
    [
      `${ECSCF}\nidentifiers: { local: [{ numbers: 112 }, { numbers: 1-1-2 }] }`,
      '112 is already in identifiers.local[0]',
    ],
    [`${ECSCF}\nfailover: { silenceMs: 1.5s }`, 'failover.silenceMs: "1.5s" is not a whole number from 100 to 4500'],
  ])('%j is refused', (content, message) => {
    const { config, messages } = load(content);
    expect([config, messages]).toEqual([undefined, expect.arrayContaining([expect.stringContaining(message)])]);
  });

  it('name a file that is not there', () => {
    expect(loadConfig(join(tmpdir(), 'no such file.yaml')).findings).toMatchObject([
      { cause: 'cannot be read: no such file' },
    ]);
  });

  it.each([
    [`pcscf:\nidentifiers: { local: [{ numbers: 110 }] }\n${ECSCF}`, 'neither 112 nor 911 and replaces the default'],
    ['pcscf:', 'every emergency call gets a 380'],
    [`pcscf: { unregistered: ignore }\n${ECSCF}`, 'gets no answer at all'],
    ['pcscf: { ecscf: ["sip:192.0.2.2"] }', '192.0.2.2 is not in network.trusted'],
    ['ecscf: { listen: "udp:127.0.0.1:5062", defaultPsap: "sip:192.0.2.7" }', 'on loopback only'],
  ])('%j is accepted with a warning', (content, message) => {
    const { config, messages } = load(content);
    expect([config, messages]).toEqual([expect.anything(), [expect.stringMatching(`: warning: .*${message}`)]]);
  });
});

describe('certificates', () => {
  needs(command('openssl'));
  const content = `${ECSCF}\ntls:\n  cert: cert.pem\n  key: key.pem`;

  it('are read relative to the configuration', () => {
    const { cert, key } = selfSigned('DNS:a.test');
    expect(load(content, { 'cert.pem': cert, 'key.pem': key }).config.tls).toMatchObject({ cert, key });
  });

  it('that are missing, of the wrong kind or of another key are faults', () => {
    const [one, other] = [selfSigned('DNS:a.test'), selfSigned('DNS:a.test')];
    expect(load(content, { 'key.pem': one.cert }).messages).toEqual([
      expect.stringMatching(/^c.yaml:3: tls.cert: cannot read .*cert.pem: no such file$/),
      expect.stringMatching(/^c.yaml:4: tls.key: .*key.pem is not a private key/),
    ]);
    expect(load(content, { 'cert.pem': one.cert, 'key.pem': other.key }).messages).toEqual([
      'c.yaml:4: tls.key: this is not the key of the certificate in tls.cert',
    ]);
  });
});

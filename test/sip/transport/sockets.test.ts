import { spawn } from 'node:child_process';
import dgram from 'node:dgram';
import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { AddressSet } from '../../../src/sip/address.js';
import { createRequest } from '../../../src/sip/message/build.js';
import { parseSipUri } from '../../../src/sip/message/uri.js';
import { Stack } from '../../../src/sip/stack.js';
import { PING_INTERVAL_MS } from '../../../src/sip/transport/connection.js';
import { createDns } from '../../../src/sip/transport/dns.js';
import { systemNetwork } from '../../../src/sip/transport/system-network.js';
import { selfSigned } from '../../support/certificate.js';
import { ManualClock } from '../../simulator/clock.js';
import { command, findCommand, ipv6Loopback, needs } from '../../support/needs.js';
import { simDns } from '../../simulator/network.js';

const until = (check) => vi.waitFor(check, { timeout: 20_000, interval: 5 });

/** A stack on real sockets that answers 200 to everything. Its clock stands still, so no timer can make a test pass. */
async function element({ listen = ['udp'], address = '127.0.0.1', credentials = undefined, dns = simDns() } = {}) {
  const clock = new ManualClock();
  const stack = new Stack({
    clock,
    network: systemNetwork,
    dns,
    tls: credentials,
    trusted: new AddressSet([]),
    emit() {},
  });
  onTestFinished(() => stack.close());
  const requests = [];
  stack.core = {
    request(request, source, transaction) {
      requests.push({ request, source });
      transaction.respond(stack.response(request, 200));
    },
  };
  const listeners = [];
  for (const transport of listen)
    listeners.push(await stack.transport.listen({ transport, address, port: listeners[0]?.port ?? 0 }));

  /** The status of the response, or the message of the transport error. */
  async function ask(uri, body = '') {
    const request = createRequest('MESSAGE', uri, {
      from: '<sip:a@b>;tag=1',
      to: '<sip:a@b>',
      callId: stack.ids.next(),
      cseq: 1,
    });
    let outcome;
    stack.sendTo(request.setBody('text/plain', Buffer.from(body)), parseSipUri(uri), {
      response: ({ status }) => (outcome = status),
      failed: (error) => (outcome = error.message),
    });
    await until(async () => {
      await clock.advance();
      expect(outcome).toBeDefined();
    });
    return outcome;
  }
  return { stack, clock, requests, ask, port: listeners[0].port, uri: listeners[0].uri() };
}

function record(socket) {
  const seen = { text: '' };
  socket.on('data', (chunk) => (seen.text += chunk)).on('error', () => {});
  onTestFinished(() => void socket.destroy());
  return seen;
}

const OPTIONS = [
  'OPTIONS sip:h SIP/2.0',
  'v: SIP/2.0/TCP 127.0.0.1:9;branch=z9hG4bK1',
  'CSeq: 1 OPTIONS',
  'l: 0',
  '',
  '',
].join('\r\n');

describe.each([
  ['IPv4', '127.0.0.1'],
  ['IPv6', '::1'],
])('over %s', (family, address) => {
  needs(family === 'IPv6' && ipv6Loopback());

  it.each(['udp', 'tcp'])('%s carries requests and responses on one flow', async (transport) => {
    const [client, server] = [await element({ address }), await element({ address, listen: [transport] })];
    expect([await client.ask(server.uri), await client.ask(server.uri)]).toEqual([200, 200]);
    const [first, second] = server.requests.map(({ source }) => source);
    expect(first).toMatchObject({ transport, address, port: second.port });
  });

  it('a large request goes over UDP when nothing listens for TCP', async () => {
    const [client, server] = [await element({ address }), await element({ address })];
    expect(await client.ask(server.uri, 'x'.repeat(40_000))).toBe(200);
    expect(server.requests).toMatchObject([{ source: { transport: 'udp' }, request: { body: { length: 40_000 } } }]);
  });
});

describe('TCP', () => {
  it('takes a large request for a UDP URI', async () => {
    const [client, server] = [await element(), await element({ listen: ['tcp'] })];
    expect(await client.ask(`sip:127.0.0.1:${server.port}`, 'x'.repeat(1400))).toBe(200);
  });

  it('reports a refused connection, as UDP does a datagram that is too large', async () => {
    const [client, server] = [await element(), await element()];
    expect(await client.ask(`${server.uri};transport=tcp`)).toMatch('ECONNREFUSED');
    expect(await client.ask(server.uri, 'x'.repeat(70_000))).toMatch('EMSGSIZE');
  });

  it('answers a ping with a pong, and a request on the connection that it came on', async () => {
    const socket = net.connect((await element({ listen: ['tcp'] })).port, '127.0.0.1');
    const seen = record(socket);
    socket.write(`\r\n\r\n${OPTIONS}`);
    await until(() => expect(seen.text).toMatch(/^\r\nSIP\/2.0 200 OK\r\n/));
  });

  it('pings on a connection that we opened', async () => {
    const server = net.createServer().listen(0, '127.0.0.1');
    onTestFinished(() => void server.close());
    await once(server, 'listening');
    const { stack, clock } = await element();
    const ack = createRequest('ACK', 'sip:h', { from: '<sip:a@b>', to: '<sip:a@b>', callId: '1', cseq: 1 });
    stack.sendTo(ack, parseSipUri(`sip:127.0.0.1:${server.address().port};transport=tcp`));
    const seen = record((await once(server, 'connection'))[0]);
    await until(() => expect(seen.text).toMatch(/Content-Length: 0\r\n\r\n$/));
    await clock.advance(PING_INTERVAL_MS);
    await until(() => expect(seen.text).toMatch(/Content-Length: 0(\r\n){4}$/));
  });

  it('closes a connection that speaks no SIP', async () => {
    const server = await element({ listen: ['tcp'] });
    const socket = net.connect(server.port, '127.0.0.1');
    record(socket);
    socket.write('GET / HTTP/1.1\r\n\r\n');
    await once(socket, 'close');
    expect([server.requests, server.stack.transport.connectionCount]).toEqual([[], 0]);
  });
});

describe('TLS', () => {
  needs(command('openssl'));
  const dns = () => simDns({ addresses: { 'psap.test': ['127.0.0.1'], 'other.test': ['127.0.0.1'] } });

  it('serves a client that we did not write, also after a failed handshake', async () => {
    const credentials = selfSigned('IP:127.0.0.1');
    const { port } = await element({ listen: ['tls'], credentials });
    const clear = net.connect(port, '127.0.0.1');
    record(clear);
    await once(clear.end(OPTIONS), 'close');
    const socket = tls.connect({ host: '127.0.0.1', port, ca: credentials.cert });
    const seen = record(socket);
    socket.write(OPTIONS);
    await until(() => expect(seen.text).toMatch(/^SIP\/2.0 200 OK/));
  });

  it('sends only to a server that proves the name in the URI', async () => {
    const credentials = selfSigned('DNS:psap.test');
    const { port, requests } = await element({ listen: ['tls'], credentials });
    const client = await element({ credentials: { ca: credentials.cert }, dns: dns() });
    expect(await client.ask(`sips:psap.test:${port}`)).toBe(200);
    expect(await client.ask(`sip:psap.test:${port};transport=tls`)).toBe(200);
    expect(await client.ask(`sips:other.test:${port}`)).toMatch('does not match');
    expect(await client.ask(`sips:127.0.0.1:${port}`)).toMatch('does not match');
    expect(await (await element({ dns: dns() })).ask(`sips:psap.test:${port}`)).toMatch(/self.signed/);
    expect(requests.map(({ source }) => source.port)).toEqual([requests[0].source.port, requests[0].source.port]);
  });
});

describe('DNS from dnsmasq', () => {
  needs(command('dnsmasq', 'dnsmasq-base'));

  async function serving(...records) {
    const probe = dgram.createSocket('udp4');
    await once(probe.bind(0, '127.0.0.1'), 'listening');
    const { port } = probe.address();
    await once(probe.close(), 'close');
    const local = [
      '--no-daemon',
      '--conf-file=/dev/null',
      '--no-resolv',
      '--no-hosts',
      '--local=/#/',
      '--bind-interfaces',
    ];
    const args = [
      ...local,
      '--listen-address=127.0.0.1',
      `--port=${port}`,
      '--host-record=up.test,127.0.0.1',
      ...records,
    ];
    const dnsmasq = spawn(findCommand('dnsmasq'), args, { stdio: 'ignore' });
    onTestFinished(() => void dnsmasq.kill());
    const dns = createDns([`127.0.0.1:${port}`]);
    await until(async () => expect((await dns.addresses('up.test')).records).toHaveLength(1));
    return dns;
  }

  it('leads from SRV to an address and a transport', async () => {
    const server = await element({ listen: ['tcp'] });
    const client = await element({ dns: await serving(`--srv-host=_sip._tcp.psap.test,up.test,${server.port}`) });
    expect(await client.ask('sip:psap.test')).toBe(200);
    expect(await client.ask('sip:missing.test')).toBe('no address');
  });

  it('gives A and AAAA records with their TTL', async () => {
    const dns = await serving('--host-record=both.test,127.0.0.7,::1,77');
    expect(await dns.addresses('both.test')).toEqual({ records: ['127.0.0.7', '::1'], ttlSeconds: 77 });
  });
});

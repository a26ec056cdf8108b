import type { AddressInfo } from 'node:net';
import { Server as TlsServer } from 'node:tls';
import { fastify, type FastifyInstance, type FastifyReply, type FastifyRequest } from 'fastify';
import type { LocationServerConfig } from '../config/roles/lrf-lookups.js';
import type { EmitRoleEvent } from '../emergency/events.js';
import { NO_SCHEMAS } from '../http/no-schemas.js';
import {
  ANY_LOCATION,
  HELD_TYPE,
  type HeldError,
  type LocationRequest,
  readLocationRequest,
  selectLocations,
  writeHeldError,
  writeLocationResponse,
} from '../location/held.js';
import { PIDF_TYPE, writePresence } from '../location/pidf-writer.js';
import { AddressSet, canonicalAddress, formatHostPort } from '../sip/address.js';
import { xmlDocument } from '../sip/message/xml-text.js';
import { type Clock, toWall } from '../sip/clock.js';
import { withoutVisualSeparators } from '../sip/message/uri.js';
import type { TlsCredentials } from '../sip/transport/network.js';
import type { CallRecord, CallRecords } from './call-records.js';

const PATH = '/location';
const MAX_REQUEST_BYTES = 16_384;
const MAX_CONNECTIONS = 1024;
const IDLE_MS = 10_000;
/** The caller is named by the SIP request, if at all (RFC 6753 4). */
const ENTITY = 'pres:caller@anonymous.invalid';

const keyIn = (uri: string): string => withoutVisualSeparators(/^(?:tel|sips?):([^@;]*)/i.exec(uri)?.[1] ?? '');

const asked = ({ method, body }: FastifyRequest): LocationRequest | HeldError =>
  method === 'POST' ? readLocationRequest(Buffer.isBuffer(body) ? body : Buffer.alloc(0)) : ANY_LOCATION;

/** Serves a call's location by HELD: to whoever holds its URI (RFC 6753), and by its ESQK to configured PSAPs (RFC 6155). */
export class LocationServer {
  private readonly server: FastifyInstance;
  private base = '';

  constructor(
    private readonly config: LocationServerConfig,
    { cert, key }: TlsCredentials,
    records: CallRecords,
    private readonly clock: Clock,
    private readonly emit: EmitRoleEvent,
  ) {
    const options = { bodyLimit: MAX_REQUEST_BYTES, connectionTimeout: IDLE_MS, requestTimeout: IDLE_MS };
    const https = config.tls ? { cert, key, handshakeTimeout: IDLE_MS } : null;
    const server = (this.server = fastify({
      ...options,
      forceCloseConnections: true,
      schemaController: NO_SCHEMAS,
      https,
    }));
    const keyClients = new AddressSet(config.keyClients);
    server.server.maxConnections = MAX_CONNECTIONS;
    server.removeAllContentTypeParsers();
    server.addContentTypeParser('*', { parseAs: 'buffer' }, (_, body, done) => done(null, body));

    server.route<{ Params: { token: string } }>({
      method: ['GET', 'POST'],
      url: `${PATH}/:token`,
      handler: (request, reply) => {
        const record = records.byToken(request.params.token);
        if (!record) return this.refuse(reply, 404, 'unknown-reference');
        const { accept = '' } = request.headers;
        const bare = request.method === 'GET' && accept.includes(PIDF_TYPE) && !accept.includes(HELD_TYPE);
        return this.answer(reply, record, asked(request), bare);
      },
    });
    server.post(PATH, (request, reply) => {
      // An ESQK is a short number that anybody can guess.
      if (!keyClients.has(canonicalAddress(request.ip) ?? '')) return this.refuse(reply, 403, 'forbidden');
      const query = asked(request);
      if (typeof query === 'string') return this.fail(reply, query);
      const record = records.byKey(keyIn(query.devices[0] ?? ''));
      return record ? this.answer(reply, record, query, false, record.callback) : this.fail(reply, 'notLocatable');
    });
  }

  async listen(): Promise<void> {
    const { listen, url, tls } = this.config;
    await this.server.listen({ host: listen.address, port: listen.port });
    const bound = formatHostPort(listen.address, (this.server.server.address() as AddressInfo).port);
    this.base = url?.href.replace(/\/$/, '') ?? `${tls ? 'https' : 'http'}://${bound}`;
  }

  renewCredentials({ cert, key }: TlsCredentials): void {
    const { server } = this.server;
    if (server instanceof TlsServer) server.setSecureContext({ cert, key });
  }

  async close(): Promise<void> {
    await this.server.close();
  }

  /** A value for Geolocation. `loc-src` may hold only a host name (RFC 8787 4). */
  geolocation(token: string): string {
    const host = this.config.url?.hostname ?? '';
    return `<${this.base}${PATH}/${token}>${/^[\w.-]+\.[a-z][\w-]*$/.test(host) ? `;loc-src=${host}` : ''}`;
  }

  private answer(
    reply: FastifyReply,
    { callId, locations: known, learntAt }: CallRecord,
    query: LocationRequest | HeldError,
    bare: boolean,
    contact?: string,
  ): FastifyReply {
    const locations = typeof query === 'string' ? query : selectLocations(known, query);
    if (typeof locations === 'string') return this.fail(reply, locations, callId);
    const presence = writePresence({ entity: ENTITY, locations, learntAt: toWall(this.clock, learntAt), contact });
    this.emit({ type: 'location-request', callId, source: reply.request.ip, result: 'ok' });
    reply.header('Cache-Control', 'no-store').type(`${bare ? PIDF_TYPE : HELD_TYPE};charset=utf-8`);
    return reply.send(bare ? xmlDocument(presence) : writeLocationResponse(presence));
  }

  /** An error of HELD travels under HTTP 200 (RFC 5985 8). */
  private fail(reply: FastifyReply, code: HeldError, callId?: string): FastifyReply {
    this.emit({ type: 'location-request', callId, source: reply.request.ip, result: code });
    return reply.header('Cache-Control', 'no-store').type(`${HELD_TYPE};charset=utf-8`).send(writeHeldError(code));
  }

  private refuse(reply: FastifyReply, status: number, result: string): FastifyReply {
    this.emit({ type: 'location-request', callId: undefined, source: reply.request.ip, result });
    return reply.code(status).send();
  }
}

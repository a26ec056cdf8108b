import type { EmitRoleEvent } from '../emergency/events.js';
import { formatHostPort } from '../sip/address.js';
import { Alarm, type Clock } from '../sip/clock.js';
import { type EdgeRequest, edgeRequestOf, readListeners } from './edge-request.js';
import type { Srf, SrfClass } from './srf.js';

/** The server hands an application no other method outside a dialog. */
const METHODS = ['invite', 'register', 'message', 'options', 'info', 'notify', 'subscribe', 'publish'];

/** Short and constant: until the connection is back, the server refuses emergency calls. */
const RETRY_MS = 250;
const LOGIN_MS = 5000;
/** The least that drachtio-srf allows. Only by writing do we learn that the server's host has restarted. */
const PING_MS = 5000;

export interface ControlOptions {
  readonly Srf: SrfClass;
  readonly server: { readonly host: string; readonly port: number };
  readonly secret: string;
  readonly clock: Clock;
  readonly emit: EmitRoleEvent;
  readonly receive: (arrival: EdgeRequest) => void;
}

type Details = Partial<Record<'version' | 'listeners' | 'cause', string>>;

function hangUp(srf: Srf | undefined): void {
  try {
    srf?.disconnect();
  } catch {
    // It throws when it has no connection.
  }
}

/**
 * The control connection to a drachtio server. Each attempt has an `Srf` of its own, since the library's retries cannot
 * be stopped while it has no connection, and would keep one whose secret was refused.
 */
export class Control {
  private readonly alarm: Alarm;
  private current: Srf | undefined;
  private reported: 'up' | 'down' | 'secret-refused' | undefined;

  constructor(private readonly options: ControlOptions) {
    this.alarm = new Alarm(options.clock);
  }

  connect(): void {
    const { Srf, server, secret, receive } = this.options;
    const srf = (this.current = new Srf());
    let listeners: ReadonlyMap<string, string> = new Map();
    for (const method of METHODS) srf.use(method, (req, res) => receive(edgeRequestOf(req, res, listeners)));
    srf.on('error', (error) => this.lost(srf, 'down', error.code ?? error.message));
    srf.on('close', () => this.lost(srf, 'down', 'closed by the server'));
    srf.on('connect', (error, advertised, version, bound) => {
      if (error) return this.lost(srf, 'secret-refused', 'the server has refused the secret');
      if (srf !== this.current) return hangUp(srf);
      listeners = readListeners(advertised ?? '', bound ?? '');
      this.alarm.clear();
      this.report('up', { version: version ?? undefined, listeners: advertised });
    });
    this.alarm.set(LOGIN_MS, () => this.lost(srf, 'down', 'no answer'));
    srf.connect({ ...server, secret, enablePing: true, pingInterval: PING_MS, reconnect: { maxAttempts: 1 } });
  }

  close(): void {
    this.alarm.clear();
    hangUp(this.current);
    this.current = undefined;
  }

  private lost(srf: Srf, state: 'down' | 'secret-refused', cause: string): void {
    if (srf !== this.current) return;
    this.close();
    this.alarm.set(RETRY_MS, () => this.connect());
    this.report(state, { cause });
  }

  private report(state: NonNullable<Control['reported']>, details: Details): void {
    if (state === this.reported) return;
    this.reported = state;
    const { server, emit } = this.options;
    emit({ type: 'drachtio', server: formatHostPort(server.host, server.port), up: state === 'up', ...details });
  }
}

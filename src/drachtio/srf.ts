// The part of drachtio-srf that we use. Its own declarations leave most of this out.

export interface SrfProxyOptions {
  readonly stackTxnId: string;
  readonly destination: readonly string[];
  readonly headers: Readonly<Record<string, string>>;
  readonly remainInDialog: boolean;
  /** Report each final response, and only then `done`. */
  readonly fullResponse: boolean;
  readonly provisionalTimeout: string;
  readonly finalTimeout: string;
}

/** `verdict` is `OK` or `NOK`. With `OK`, `detail` is `done`, or else `from` is the source of a final response. */
type ProxyReport = (tokens: [verdict: string, detail?: string], raw: unknown, from: { address?: string }) => void;

export interface SrfRequest {
  readonly raw: string;
  readonly protocol: string;
  readonly source_address: string;
  readonly source_port: number;
  /** The address and port of the server's listener. */
  readonly receivedOn?: string;
  readonly stackTxnId: string;
  readonly agent: { proxy(request: SrfRequest, options: SrfProxyOptions, report: ProxyReport): void };
}

export interface SrfResponse {
  send(status: number, reason: string, content: { headers: Record<string, string>; body: string }): void;
}

export interface Srf {
  use(method: string, handle: (request: SrfRequest, response: SrfResponse) => void): void;
  on(event: 'error' | 'close', listener: (error: NodeJS.ErrnoException) => void): void;
  on(
    event: 'connect',
    listener: (error: Error | null, advertised?: string, version?: string | null, bound?: string | null) => void,
  ): void;
  connect(options: {
    host: string;
    port: number;
    secret: string;
    enablePing: boolean;
    pingInterval: number;
    reconnect: { maxAttempts: number };
  }): void;
  disconnect(): void;
}

export type SrfClass = new () => Srf;

/** On demand, so that a configuration without the edge pays nothing for it. */
export async function loadSrf(): Promise<SrfClass> {
  return (await import('drachtio-srf')).default as unknown as SrfClass;
}

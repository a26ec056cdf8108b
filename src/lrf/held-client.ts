import type { EmitRoleEvent } from '../emergency/events.js';
import type { LocationByReference } from '../location/geolocation.js';
import { HELD_TYPE, readLocationResponse, writeLocationRequest } from '../location/held.js';
import type { IgnoredLocation } from '../location/ignored-location.js';
import { PIDF_TYPE } from '../location/pidf-writer.js';
import { XML_LIMITS } from '../location/xml.js';
import type { Clock } from '../sip/clock.js';
import type { RoutingFacts } from './facts.js';
import { type HttpClient, isAllowed, parseUrl } from '../http/http-client.js';

/** For one request. They are fetched side by side. */
const MAX_FETCHES = 2;

type Entry = RoutingFacts['geolocation'][number];

/** Fetches location by reference (RFC 6753), from the configured hosts alone: the URI is the caller's to choose. */
export class HeldClient {
  private readonly origins: ReadonlySet<string>;
  private readonly request = writeLocationRequest();

  constructor(
    origins: readonly string[],
    private readonly http: HttpClient,
    private readonly clock: Clock,
    private readonly emit: EmitRoleEvent,
  ) {
    this.origins = new Set(origins);
  }

  /** The references that may be fetched. */
  choose(entries: readonly Entry[]): LocationByReference[] {
    const allowed = (entry: Entry): entry is LocationByReference => {
      const url = entry.kind === 'reference' ? parseUrl(entry.uri) : undefined;
      return url !== undefined && isAllowed(url, this.origins);
    };
    return entries.filter(allowed).slice(0, MAX_FETCHES);
  }

  /** The facts with each of these references replaced by its value, or else ignored. */
  async resolve(
    facts: RoutingFacts,
    references: readonly LocationByReference[],
    callId: string,
    deadline: number,
  ): Promise<RoutingFacts> {
    const passedOver: IgnoredLocation[] = [...facts.passedOver];
    const replace = async (entry: Entry): Promise<Entry[]> => {
      if (entry.kind !== 'reference' || !references.includes(entry)) return [entry];
      const [url, began] = [new URL(entry.uri), this.clock.now()];
      const reply = await this.http.post({
        url,
        type: HELD_TYPE,
        accept: `${HELD_TYPE}, ${PIDF_TYPE};q=0.5`,
        body: this.request,
        origins: this.origins,
        deadline,
        maxBytes: XML_LIMITS.bytes,
      });
      const locations = typeof reply === 'string' ? reply : readLocationResponse(reply);
      const result = typeof locations === 'string' ? locations : 'ok';
      // The path is a secret: whoever has it can locate the caller.
      const elapsedMs = this.clock.now() - began;
      this.emit({ type: 'query', callId, protocol: 'held', server: url.origin, result, elapsedMs });
      if (typeof locations !== 'string') return [{ kind: 'value', locations, part: undefined }];
      passedOver.push({ source: 'reference', reason: 'fetch-failed' });
      return [];
    };
    const geolocation = (await Promise.all(facts.geolocation.map(replace))).flat();
    return { ...facts, geolocation, passedOver };
  }
}

import { detached } from '../sip/message/syntax.js';
import { readDialled } from './dialled.js';
import { padPlmn } from './plmn.js';
import { combine, parseServiceUrns, SOS, withParents } from './service-urn.js';

export type Handling = 'route' | 'redirect' | 'unsupported';

/** One entry of a list of emergency service identifiers (TS 24.229 5.2.10.1). */
export interface Identifier {
  readonly numbers: readonly string[];
  readonly service: string;
  readonly handling: Handling;
  readonly alternates: readonly string[];
}

export interface IdentifierLists {
  readonly local: readonly Identifier[];
  /** By MCC-MNC. */
  readonly roaming: Readonly<Record<string, readonly Identifier[]>>;
}

export interface Classification {
  /** The services asked for: one, or those of a combined URN. */
  readonly services: readonly string[];
  /** The Request-URI for the way onward. */
  readonly urn: string;
  /** The phone knew that this is an emergency. */
  readonly dialledUrn: boolean;
  readonly identifier: Identifier;
  /** `local`, a partner's MCC-MNC, or `built-in`. */
  readonly list: string;
}

/** Whatever the lists say or leave out, an sos URN is an emergency. */
const BUILT_IN: Match = {
  list: 'built-in',
  identifier: { numbers: [], service: SOS, handling: 'route', alternates: [] },
};

const MAX_KNOWN_URIS = 256;
const LONGEST_KNOWN_URI = 256;

type Match = Pick<Classification, 'identifier' | 'list'>;

interface List {
  readonly byNumber: ReadonlyMap<string, Match>;
  readonly byService: ReadonlyMap<string, Match>;
}

const serviceKey = (services: readonly string[]): string => combine(services.toSorted());

/** Of several entries for one service, that without numbers speaks for the URN; failing that, one that routes. */
const claimOnUrn = ({ numbers, handling }: Identifier): number =>
  numbers.length === 0 ? 2 : Number(handling === 'route');

function index(list: string, identifiers: readonly Identifier[]): List {
  const byNumber = new Map<string, Match>();
  const byService = new Map<string, Match>();
  for (const identifier of identifiers) {
    const match = { list, identifier };
    for (const number of identifier.numbers) if (!byNumber.has(number)) byNumber.set(number, match);
    const key = serviceKey(parseServiceUrns(identifier.service));
    const rival = byService.get(key)?.identifier;
    if (!rival || claimOnUrn(identifier) > claimOnUrn(rival)) byService.set(key, match);
  }
  return { byNumber, byService };
}

function firstOf<Item>(items: readonly Item[], find: (item: Item) => Match | undefined): Match | undefined {
  for (const item of items) {
    const match = find(item);
    if (match) return match;
  }
  return undefined;
}

/** For when the lists cannot be consulted: sos URNs, and the two numbers that every phone knows (TS 22.101 10.1.1). */
export function classifyWithoutLists(requestUri: string): Classification | undefined {
  const dialled = readDialled(requestUri);
  if (!dialled) return undefined;
  if ('services' in dialled) return { ...BUILT_IN, ...dialled, urn: combine(dialled.services), dialledUrn: true };
  return ['112', '911'].includes(dialled.number)
    ? { ...BUILT_IN, services: [SOS], urn: SOS, dialledUrn: false }
    : undefined;
}

/** Tells emergency requests from others by the Request-URI alone. */
export class Classifier {
  private readonly localFirst: readonly List[];
  private readonly partnerFirst = new Map<string, readonly List[]>();
  /** The phones of a network spell an emergency in few ways, and each role asks about each call. */
  private readonly known = new Map<string, Classification>();

  constructor({ local, roaming }: IdentifierLists) {
    const partners = Object.entries(roaming).map(([plmn, list]) => [padPlmn(plmn), index(plmn, list)] as const);
    this.localFirst = [index('local', local), ...partners.map(([, list]) => list)];
    for (const [plmn, list] of partners) this.partnerFirst.set(plmn, [list, ...this.localFirst]);
  }

  /** `homePlmn`, in padded form, is the caller's own network: its list comes first, then the local one, then any. */
  classify(requestUri: string, homePlmn?: string): Classification | undefined {
    const ofPartner = homePlmn === undefined ? undefined : this.partnerFirst.get(homePlmn);
    if (ofPartner) return this.lookUp(requestUri, ofPartner);
    const known = this.known.get(requestUri);
    if (known) return known;
    const call = this.lookUp(requestUri, this.localFirst);
    if (!call || requestUri.length > LONGEST_KNOWN_URI) return call;
    if (this.known.size >= MAX_KNOWN_URIS) this.known.clear();
    this.known.set(detached(requestUri), call);
    return call;
  }

  private lookUp(requestUri: string, lists: readonly List[]): Classification | undefined {
    const dialled = readDialled(requestUri);
    if (!dialled) return undefined;
    if ('services' in dialled) {
      const { services } = dialled;
      const { identifier, list } = this.matchServices(services, lists);
      return { services, urn: combine(services), dialledUrn: true, identifier, list };
    }
    // Some diallers put a plus before anything. No short code is a whole international number.
    const match = firstOf([dialled.number, dialled.number.replace('+', '')], (number) =>
      firstOf(lists, ({ byNumber }) => byNumber.get(number)),
    );
    if (!match) return undefined;
    const { identifier, list } = match;
    return {
      services: parseServiceUrns(identifier.service),
      urn: identifier.service,
      dialledUrn: false,
      identifier,
      list,
    };
  }

  /** A combined URN without an entry of its own is routed if any of its services is. */
  private matchServices(services: readonly string[], lists: readonly List[]): Match {
    const find = (key: string): Match | undefined => firstOf(lists, ({ byService }) => byService.get(key));
    const exact = find(serviceKey(services));
    if (exact) return exact;
    const matches = services.map((service) => firstOf(withParents([service]), find) ?? BUILT_IN);
    const handled = (handling: Handling): Match | undefined =>
      matches.find((one) => one.identifier.handling === handling);
    return handled('route') ?? handled('redirect') ?? matches[0] ?? BUILT_IN;
  }
}

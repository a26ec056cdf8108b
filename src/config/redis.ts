import { z } from 'zod';
import { parseHostPort } from '../sip/message/uri.js';
import { flag, integer, listOf, section, text, written } from './values.js';

const URL_FORM = 'expected redis://host:port or rediss://host:port, with an optional user:password@ and /database';

function parseRedisUrl(value: string) {
  try {
    const { protocol, host, pathname, search, username, password } = new URL(value);
    const [server, db] = [parseHostPort(host), /^\/?(\d*)$/.exec(pathname)?.[1]];
    if (!/^rediss?:$/.test(protocol) || !server || db === undefined || search) return undefined;
    const given = (part: string): string | undefined => (part === '' ? undefined : decodeURIComponent(part));
    const access = { username: given(username), password: given(password), db: db === '' ? undefined : Number(db) };
    return { server: { host: server.host, port: server.port ?? 6379 }, tls: protocol === 'rediss:', ...access };
  } catch {
    return undefined;
  }
}

// The message does not repeat the value, which may hold a password.
const url = z.string({ error: URL_FORM }).transform((value, context) => {
  const parsed = parseRedisUrl(value.trim());
  if (!parsed) context.addIssue({ code: 'custom', message: URL_FORM });
  return parsed ?? z.NEVER;
});

const servers = (defaultPort: number) =>
  listOf(
    written('a host, with or without a port', (value) => {
      const server = parseHostPort(value);
      return server && { host: server.host, port: server.port ?? defaultPort };
    }),
    1,
  );

export const redis = section({
  url: url
    .optional()
    .describe('One server: `redis://` or `rediss://`, with an optional `user:password@` and `/database`'),
  sentinel: section({
    servers: servers(26379).describe('The Sentinels; the usual port is 26379'),
    name: text(200).describe("The master's name"),
  })
    .optional()
    .describe('A master that Sentinels watch'),
  cluster: servers(6379).optional().describe('Some servers of a cluster; the usual port is 6379'),
  username: text(200).optional().describe('Left out, that of `url`'),
  db: integer(0, 65_535).optional().describe('Left out, that of `url`'),
  tls: flag.default(false).describe('Uses `tls.ca`, `tls.cert` and `tls.key`. `rediss://` turns it on too.'),
  prefix: written('a name of letters, digits, "-", "_" and "."', (value) => /^[\w.-]+$/.exec(value)?.[0])
    .default('sos-cscf')
    .describe('Begins every key and channel. Nodes with the same prefix share their state.'),
})
  .refine(
    (one) => [one.url, one.sentinel, one.cluster].filter(Boolean).length === 1,
    'set one of url, sentinel and cluster',
  )
  .refine(({ cluster, db }) => !cluster || !db, 'a cluster has only database 0');

export type RedisConfig = z.output<typeof redis>;

import type { FastifyReply, FastifyRequest } from 'fastify';
import type { z } from 'zod';
import type { Attempt } from '../calls/attempt.js';
import { type AreaViews, MAX_AREAS } from './areas.js';
import type { CallViews } from './calls.js';
import { type Operation, PCAP_TYPE } from './openapi.js';
import * as schemas from './schemas.js';

export interface Sources {
  readonly calls: CallViews;
  readonly areas: AreaViews;
  readonly status: () => Pick<schemas.Status, 'node' | 'roles' | 'targets'>;
  readonly explain?: schemas.Explain | undefined;
  readonly reload?: schemas.Reload | undefined;
}

export interface Route extends Operation {
  readonly handler: (request: FastifyRequest, reply: FastifyReply) => unknown;
}

const refusal = (statusCode: number, message: string): Error => Object.assign(new Error(message), { statusCode });

function parse<Schema extends z.ZodType>(schema: Schema, input: unknown): z.output<Schema> {
  const { data, error } = schema.safeParse(input);
  if (!error) return data;
  throw refusal(400, error.issues.map(({ path, message }) => [...path.map(String), message].join(': ')).join('; '));
}

const NO_SUCH_CALL = ['The call is not, or no longer, in memory', schemas.problem] as const;

function explainRoute(explain: schemas.Explain): Route {
  return {
    method: 'post',
    path: '/api/explain',
    operationId: 'explain',
    summary: 'Where a call would go, and why. Nothing is sent.',
    body: schemas.explainQuery,
    responses: { 200: ['The decision', schemas.explanation], 422: ['The call cannot be understood', schemas.problem] },
    handler: ({ body }) =>
      explain(parse(schemas.explainQuery, body)).catch((error: unknown) => {
        throw refusal(422, error instanceof Error ? error.message : String(error));
      }),
  };
}

function reloadRoute(reload: schemas.Reload): Route {
  return {
    method: 'post',
    path: '/api/reload',
    operationId: 'reload',
    summary: 'Reads the configuration again',
    responses: {
      200: ['The new configuration is in force', schemas.reloaded],
      422: ['It has faults, and the old one stays in force', schemas.reloaded],
    },
    async handler(_, reply) {
      const { ok, findings } = await reload();
      return reply.code(ok ? 200 : 422).send({ ok, findings });
    },
  };
}

export function apiRoutes({ calls, areas, status, explain, reload }: Sources): Route[] {
  const idIn = ({ params }: FastifyRequest): string => (params as { id: string }).id;
  function named(request: FastifyRequest): Attempt {
    const attempt = calls.find(idIn(request));
    if (!attempt) throw refusal(404, `${NO_SUCH_CALL[0]}.`);
    return attempt;
  }
  return [
    {
      method: 'get',
      path: '/api/status',
      operationId: 'getStatus',
      summary: 'The roles of this process, and the health of their targets',
      responses: { 200: ['The status', schemas.status] },
      handler: () => ({ ...status(), liveCalls: calls.liveCount, features: { explain: !!explain, reload: !!reload } }),
    },
    {
      method: 'get',
      path: '/api/calls',
      operationId: 'listCalls',
      summary: 'Live calls and then recent ones, the newest first',
      query: schemas.callsQuery,
      responses: { 200: ['Their records', schemas.callList] },
      handler: ({ query }) => calls.list(parse(schemas.callsQuery, query)),
    },
    {
      method: 'get',
      path: '/api/calls/:id',
      operationId: 'getCall',
      summary: 'A call with its messages',
      responses: { 200: ['The call', schemas.callDetail], 404: NO_SUCH_CALL },
      handler: (request) => calls.detail(named(request)),
    },
    {
      method: 'get',
      path: '/api/calls/:id/pcap',
      operationId: 'getCallPcap',
      summary: 'The messages of a call, without keys and credentials',
      responses: { 200: ['A pcap file', PCAP_TYPE], 404: NO_SUCH_CALL },
      async handler(request, reply) {
        const pcap = await calls.pcap(named(request));
        return reply
          .type(PCAP_TYPE)
          .header('content-disposition', `attachment; filename="${idIn(request)}.pcap"`)
          .send(pcap);
      },
    },
    {
      method: 'get',
      path: '/api/areas',
      operationId: 'listAreas',
      summary: `The ${MAX_AREAS} configured areas nearest to a place, simplified for drawing`,
      query: schemas.areasQuery,
      responses: { 200: ['GeoJSON', schemas.areas] },
      handler: ({ query }) => areas.around(parse(schemas.areasQuery, query)),
    },
    ...(explain ? [explainRoute(explain)] : []),
    ...(reload ? [reloadRoute(reload)] : []),
  ];
}

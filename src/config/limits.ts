import { integer, section } from './values.js';

const MOST = 100_000_000;

const perMinute = (flow: number, address: number) =>
  section({
    flow: integer(1, MOST).default(flow).describe('From one address, port and transport'),
    address: integer(1, MOST).default(address).describe('From one IPv4 address or IPv6 /64'),
  }).prefault({});

export const limits = section({
  emergencyPerMinute: perMinute(120, 3000).describe('Emergency requests and registrations of an untrusted source'),
  requestsPerMinute: perMinute(1200, 60_000).describe('Its other requests'),
  transactions: integer(10, MOST)
    .default(400_000)
    .describe('Transactions that are held. Ordinary requests may take half, and those within a call a tenth more.'),
  transactionMiB: integer(1, MOST)
    .default(256)
    .describe('Memory for their messages, shared in the same way. Very large requests may take three quarters.'),
  pendingRequests: integer(2, MOST)
    .default(20_000)
    .describe('Requests without a final response, shared in the same way'),
  registeredFlows: integer(1, MOST)
    .default(500_000)
    .describe('Flows with a registration. Emergency registrations may take a tenth more.'),
  dialogs: integer(1, MOST)
    .default(600_000)
    .describe('Calls and subscriptions through the P-CSCF; emergency calls and callbacks have a tenth more'),
  connections: integer(1, MOST).default(20_000).describe('TCP and TLS connections'),
  connectionsPerAddress: integer(1, MOST).default(2000).describe('Those from one untrusted address'),
  idleConnectionMs: integer(1000, 2 ** 31 - 1)
    .default(7_200_000)
    .describe('A connection that has carried nothing for this long is closed'),
});

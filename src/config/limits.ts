import { integer, section } from './values.js';

const MOST = 100_000_000;

const perMinute = (flow: number, address: number) =>
  section({ flow: integer(1, MOST).default(flow), address: integer(1, MOST).default(address) }).prefault({});

export const limits = section({
  emergencyPerMinute: perMinute(120, 3000),
  requestsPerMinute: perMinute(1200, 60_000),
  transactions: integer(10, MOST).default(400_000),
  transactionMiB: integer(1, MOST).default(256),
  pendingRequests: integer(2, MOST).default(20_000),
  registeredFlows: integer(1, MOST).default(500_000),
  dialogs: integer(1, MOST).default(600_000),
  connections: integer(1, MOST).default(20_000),
  connectionsPerAddress: integer(1, MOST).default(2000),
  idleConnectionMs: integer(1000, 2 ** 31 - 1).default(7_200_000),
});

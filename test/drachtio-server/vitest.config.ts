import { defineConfig } from 'vitest/config';

if (!process.env.SOS_CSCF_DRACHTIO) throw new Error('Set SOS_CSCF_DRACHTIO to the binary of a drachtio server.');

export default defineConfig({
  test: { include: ['test/drachtio-server/*.test.ts'], testTimeout: 60_000, hookTimeout: 120_000 },
});

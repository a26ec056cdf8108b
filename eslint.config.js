import js from '@eslint/js';
import vitest from '@vitest/eslint-plugin';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';

const BASE = ['sip', 'store', 'xml380', 'emergency', 'location', 'http'];

/** For each folder of src, the other folders that it may import. Only cli is missing: it wires everything. */
const MAY_IMPORT = {
  sip: [],
  store: ['sip'],
  http: ['sip'],
  xml380: ['sip'],
  location: ['sip'],
  emergency: ['sip', 'location'],
  diameter: ['sip'],
  media: BASE,
  qos: [...BASE, 'diameter', 'media'],
  tables: BASE,
  config: [...BASE, 'tables'],
  pcscf: [...BASE, 'media', 'qos', 'config'],
  ecscf: [...BASE, 'media', 'config'],
  lrf: [...BASE, 'tables', 'config'],
  eatf: [...BASE, 'media', 'config'],
  ops: [...BASE, 'tables', 'config'],
  lab: [...BASE, 'diameter', 'qos', 'tables', 'config'],
  drachtio: BASE,
  explain: [...BASE, 'tables', 'config', 'pcscf', 'ecscf', 'lrf', 'ops'],
  reload: [...BASE, 'tables', 'config', 'ops', 'explain'],
};

const importDirections = Object.entries(MAY_IMPORT).map(([folder, allowed]) => {
  const forbidden = ['cli', ...Object.keys(MAY_IMPORT)].filter((other) => other !== folder && !allowed.includes(other));
  const message = `src/${folder} may import only: ${allowed.join(', ') || 'itself'}.`;
  return {
    files: [`src/${folder}/**/*.ts`],
    rules: {
      'no-restricted-imports': ['error', { patterns: [{ regex: `^(\\.\\./)+(${forbidden.join('|')})/`, message }] }],
    },
  };
});

export default defineConfig(
  { ignores: ['dist/'] },
  js.configs.recommended,
  {
    files: ['src/**/*.ts', 'console/*.ts'],
    extends: [ts.configs.strictTypeChecked, ts.configs.stylisticTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      '@typescript-eslint/no-confusing-void-expression': 'off',
      '@typescript-eslint/no-meaningless-void-operator': 'off',
      '@typescript-eslint/prefer-nullish-coalescing': ['error', { ignorePrimitives: { boolean: true } }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/switch-exhaustiveness-check': ['error', { considerDefaultExhaustiveForUnions: true }],
    },
  },
  {
    files: ['src/**/*.ts'],
    ignores: ['src/sip/system-clock.ts', 'src/sip/transport/system-network.ts'],
    rules: {
      'no-restricted-globals': [
        'error',
        ...['setTimeout', 'setInterval'].map((name) => ({ name, message: 'Use the Clock.' })),
      ],
      'no-restricted-properties': ['error', { object: 'Date', property: 'now', message: 'Use the Clock.' }],
    },
  },
  importDirections,
  {
    files: ['console/*.ts'],
    rules: {
      '@typescript-eslint/no-restricted-imports': [
        'error',
        {
          patterns: [
            { regex: '^(?!\\./)', allowTypeImports: true, message: 'The page may take only types from outside.' },
          ],
        },
      ],
    },
  },
  {
    files: [
      'bench/calls.js',
      'bench/calls/*.js',
      'bench/held.js',
      'bench/replay.js',
      'bench/history.js',
      'bench/state-file.js',
      'bench/linearity.js',
      'bench/linearity/*.js',
    ],
    languageOptions: { globals: globals.nodeBuiltin },
  },
  { files: ['test/**/*.ts', 'bench/**/*.ts', '*.ts'], extends: [ts.configs.recommended] },
  {
    files: ['test/**/*.test.ts'],
    extends: [vitest.configs.recommended],
    rules: {
      'vitest/valid-expect': ['error', { maxArgs: 2 }],
      'vitest/expect-expect': ['error', { assertFunctionNames: ['expect', 'expectAudio'] }],
    },
  },
);

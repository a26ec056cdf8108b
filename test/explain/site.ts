import { fileURLToPath } from 'node:url';
import { loadConfig } from '../../src/config/load.js';
import { Explainer } from '../../src/explain/explainer.js';

export const SITE_FILE = fileURLToPath(new URL('site/config.yaml', import.meta.url));

export const siteConfig = () => loadConfig(SITE_FILE).config;

export const explainAtSite = (request, more) => new Explainer(siteConfig()).explain({ request, ...more });

export const detail = ({ steps }, title) => steps.find((step) => step.title === title)?.detail;

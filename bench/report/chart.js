import { number } from './tables.js';

const [WIDTH, TOP, ROW, BAR, LEFT, RIGHT] = [640, 48, 34, 24, 130, 76];

const xml = (text) => text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);

/** `{ title, svg }` of horizontal bars `{ label, value, highlight }`, longest first, on a white card for any theme. */
export function barChart(title, bars) {
  const sorted = bars.toSorted((a, b) => b.value - a.value);
  const height = TOP + ROW * bars.length + 8;
  const rows = sorted.flatMap(({ label, value, highlight }, index) => {
    const top = TOP + ROW * index;
    const baseline = top + BAR / 2 + 5;
    const length = Math.round((value / sorted[0].value) * (WIDTH - LEFT - RIGHT));
    return [
      `<text x="${LEFT - 10}" y="${baseline}" text-anchor="end">${xml(label)}</text>`,
      `<rect x="${LEFT}" y="${top}" width="${length}" height="${BAR}" fill="${highlight ? '#0969da' : '#afb8c1'}"/>`,
      `<text x="${LEFT + length + 8}" y="${baseline}">${number(value)}</text>`,
    ];
  });
  const content = [
    `<title>${xml(title)}</title>`,
    `<rect width="${WIDTH}" height="${height}" rx="6" fill="#fff"/>`,
    `<text x="16" y="28" font-weight="bold">${xml(title)}</text>`,
    ...rows,
  ];
  const frame = `width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}"`;
  const style = 'font-family="sans-serif" font-size="14" fill="#1f2328"';
  const svg = `<svg xmlns="http://www.w3.org/2000/svg" ${frame} ${style}>\n  ${content.join('\n  ')}\n</svg>\n`;
  return { title, svg };
}

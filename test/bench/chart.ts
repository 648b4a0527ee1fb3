const COLOURS = ['#1f6feb', '#2da44e', '#bf8700', '#8250df', '#cf222e', '#57606a'];
const [LEFT, WIDTH, BAR] = [110, 520, 8];
const TICKS = [0.125, 0.25, 0.5, 1, 2, 4, 8];

/** Ratios to Ganesha as bars, which go left or right from 1 on a logarithmic scale. */
export function ratioChart(workloads: string[], series: { name: string; ratios: number[] }[]) {
  const x = (ratio: number) =>
    Math.round(LEFT + ((Math.log2(Math.min(10, Math.max(0.1, ratio))) + 3.4) / 6.8) * WIDTH);
  const row = series.length * BAR + 10;
  const bottom = 40 + workloads.length * row;
  const parts = [
    `<rect width="100%" height="100%" fill="#fff"/>`,
    ...series.map(
      ({ name }, index) =>
        `<text x="${LEFT + index * (WIDTH / series.length)}" y="20" fill="${COLOURS[index]}">■ ${name}</text>`,
    ),
    ...TICKS.map(
      (tick) =>
        `<path d="M${x(tick)} 34V${bottom}" stroke="${tick === 1 ? '#000' : '#ddd'}"/><text x="${x(tick)}" y="${bottom + 14}" text-anchor="middle">${tick}×</text>`,
    ),
    `<text x="${x(1)}" y="${bottom + 32}" text-anchor="middle">rate, as a multiple of NFS-Ganesha's</text>`,
    ...workloads.flatMap((workload, at) => [
      `<text x="${LEFT - 6}" y="${44 + at * row + (series.length * BAR) / 2}" text-anchor="end">${workload}</text>`,
      ...series.map(({ ratios }, index) => {
        const [from, to] = [x(1), x(ratios[at]!)];
        return `<rect x="${Math.min(from, to)}" y="${40 + at * row + index * BAR}" width="${Math.abs(to - from)}" height="${BAR - 1}" fill="${COLOURS[index]}"/>`;
      }),
    ]),
  ];
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${LEFT + WIDTH + 10}" height="${bottom + 42}" font-family="sans-serif" font-size="12">\n${parts.join('\n')}\n</svg>\n`;
}

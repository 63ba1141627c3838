// The data is that of writeFitReport in Go.

const line = (colour, more) => ({ stroke: colour, width: 2, points: { show: false }, ...more });

function distributions({ fits, charts, censored }) {
  const rows = fits.map(f => [f.dist, f.log_likelihood.toFixed(1), (f.aic - fits[0].aic).toFixed(1), f.ks.toFixed(4)]);
  section(
    "Fits",
    "The likeliest of each family, best first. Each can be given to --set as it stands.",
    card(null, table("l", ["Fit", "Log-likelihood", "AIC above the best", "KS distance"], rows)),
  );

  const histogram = card("Histogram: the share in each bar");
  const quantiles = card("Quantiles of the fits, against those of the values");
  const note =
    "A good fit follows the bars, and in the quantile plot the dashed line. The greatest values are left out." +
    (censored ? " The bars and quantiles allow for the values that were cut short." : "");
  section("Against the values", note, el("div.grid", histogram, quantiles));

  const curves = () => charts.curves.map((_, i) => line(colours[i]));
  const bars = { fill: "#c5cdd6", stroke: "#c5cdd6", points: { show: false }, paths: uPlot.paths.bars({ size: [0.92, 200] }) };
  const half = (charts.bars[1] - charts.bars[0]) / 2 || 1;
  const x = { range: [charts.bars[0] - half, charts.bars.at(-1) + half] };
  chart(histogram, data.column, { series: [{}, bars, ...curves()], x }, [
    charts.bars,
    charts.shares,
    ...charts.curves.map(c => c.shares),
  ]);
  if (charts.quantiles) {
    const series = [{}, line("#5d6b7a", { dash: [4, 4], width: 1 }), ...curves()];
    chart(quantiles, data.column, { series }, [charts.quantiles, charts.quantiles, ...charts.curves.map(c => c.quantiles)]);
  }
  for (const host of [histogram, quantiles])
    host.append(
      legend(
        charts.curves.map(c => c.dist),
        (_, i) => colours[i],
      ),
    );
}

function arrivals({ rates, days }) {
  const names = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];
  const host = section("Arrivals", `The mean number in each hour, over ${figure(days)} days.`, card(null));
  chart(host, "hour", { series: [{}, ...names.map((_, i) => line(colours[i]))] }, [rates[0].map((_, hour) => hour), ...rates]);
  host.append(legend(names, (_, i) => colours[i]));
}

main.replaceChildren(el("p.kicker", `Fit · ${data.file}`), el("h1", data.column));
if (data.best)
  main.append(
    tiles([
      ["the best fit", data.best],
      ["values", figure(data.n)],
      ["cut short", figure(data.censored)],
    ]),
  );
main.append(...(data.advice || []).map(text => el("p.note", text)));
if (data.arrivals) arrivals(data.arrivals);
else distributions(data);
main.append(el("footer", `timelock ${data.version}`));

#include "report/departure_figures.hpp"

#include <fmt/format.h>

#include <cmath>

#include "dalab/kit/files/netcdf_reader.hpp"
#include "dalab/kit/sensitivity/chart.hpp"
#include "results/figure.hpp"
#include "statistics/binned_departures.hpp"

namespace dalab::host {
namespace {

constexpr std::size_t most_departure_figures = 24;
constexpr auto& binned = BinnedDepartures::statistics;
constexpr std::array<const char*, binned.size()> binned_labels{
    "observations",  "forecast mean", "forecast RMS",
    "analysis mean", "analysis RMS",  "expected forecast RMS"};

struct BinnedRun {
  explicit BinnedRun(const NetcdfReader& file)
      : series(file.texts("series")), levels(file.values("bin_level")), times(file.values("time")) {
    for (const auto& statistic : binned)
      values.append(file.values(std::string("binned_") + statistic.name));
  }

  /// A row for each statistic, with a column for each of `count` classes of times and levels.
  Matrix pooled(std::size_t own, std::size_t count,
                FunctionRef<std::size_t(std::size_t time, std::size_t level)> class_of) const {
    Matrix sums(binned.size(), count);
    for (std::size_t time = 0; time < times.size(); ++time) {
      for (std::size_t level = 0; level < levels.size(); ++level) {
        const std::size_t i = (time * series.size() + own) * levels.size() + level;
        for (std::size_t row = 0; row < binned.size() && values[0][i] > 0; ++row)
          sums[row][class_of(time, level)] +=
              row == 0 ? values[0][i] : values[0][i] * std::pow(values[row][i], power_of(row));
      }
    }
    for (std::size_t row = 1; row < binned.size(); ++row) {
      for (std::size_t i = 0; i < count; ++i)
        sums[row][i] = std::pow(sums[row][i] / sums[0][i], 1 / power_of(row));
    }
    return sums;
  }

  static double power_of(std::size_t row) {
    return std::string_view(binned[row].name).ends_with("rms") ? 2 : 1;
  }

  std::vector<std::string> series;
  Vector levels;
  Vector times;
  Matrix values;
};

void add_departure_chart(const std::string& title, const std::string& axis, ConstSpan places,
                         const Matrix& pooled, Figures& figures) {
  Chart chart(title, axis, "observation less estimate");
  for (const std::size_t row : {2U, 5U, 4U, 1U, 3U}) {
    Vector x;
    Vector y;
    for (std::size_t i = 0; i < places.size(); ++i) {
      if (!std::isfinite(places[i] + pooled[row][i])) continue;
      x.push_back(places[i]);
      y.push_back(pooled[row][i]);
    }
    if (row == 2 && (x.size() < 2 || figures.size() >= most_departure_figures)) return;
    if (!x.empty()) chart.curve(binned_labels[row], x, y);
  }
  chart.show([&](const Figure& figure) { figures.push_back(to_node(figure)); });
}

}  // namespace

DepartureFigures departure_figures(Rows rows) {
  DepartureFigures all;
  for (const StoredRow* row : rows) {
    const NetcdfReader file(row->run_file(0));
    if (!file.has("binned_count")) continue;
    if (all.table.empty()) {
      all.table.push_back({"method", "group"});
      all.table[0].insert(all.table[0].end(), binned_labels.begin(), binned_labels.end());
    }
    const BinnedRun run(file);
    const std::string unit = file.text("units", "bin_level");
    for (std::size_t own = 0; own < run.series.size(); ++own) {
      const Matrix whole =
          run.pooled(own, 1, [](std::size_t, std::size_t) { return std::size_t{0}; });
      Row& line = all.table.emplace_back(
          Row{row->title, run.series[own], fmt::format("{:.0f}", whole[0][0])});
      for (std::size_t i = 1; i < binned.size(); ++i)
        line.push_back(std::isnan(whole[i][0]) ? "" : fmt::format("{:.4g}", whole[i][0]));
      const std::string title = row->title + ", " + run.series[own];
      add_departure_chart(
          title + ", by level", unit.empty() ? "level" : "level (" + unit + ")", run.levels,
          run.pooled(own, run.levels.size(), [](std::size_t, std::size_t level) { return level; }),
          all.figures);
      add_departure_chart(
          title + ", in time", "time", run.times,
          run.pooled(own, run.times.size(), [](std::size_t time, std::size_t) { return time; }),
          all.figures);
    }
  }
  return all;
}

}  // namespace dalab::host

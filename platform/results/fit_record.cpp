#include "results/fit_record.hpp"

#include "dalab/kit/files/dates.hpp"
#include "storage/csv.hpp"

namespace dalab::host {

FitRecord::FitRecord(const NetcdfReader& file) {
  if (!file.has("fit_mean")) return;
  times = file.values("fit_time");
  dates = file.values("fit_date");
  if (!dates.empty()) calendar = file.text("calendar", "fit_date");
  last_analysis = file.values("time").back();
  names = file.texts("fit_series");
  groups = file.values("fit_group");
  sites = file.values("fit_site");
  for (const auto& [rows, name] :
       {std::pair(&means, "fit_mean"), {&lows, "fit_q05"}, {&highs, "fit_q95"}}) {
    const Vector values = file.values(name);
    if (values.size() != times.size() * names.size() || groups.size() != names.size() ||
        sites.size() != names.size())
      file.reject("its fit is incomplete");
    *rows = transposed({values.data(), times.size(), names.size()});
  }
}

std::string forecast_csv(std::span<const StoredRow> rows) {
  Csv csv;
  for (const char* name : {"method", "repeat", "series", "time", "date", "mean", "q05", "q95"})
    csv << name;
  csv.end_row();
  const std::size_t header = csv.text().size();
  for (const StoredRow& row : rows) {
    for (std::size_t repeat = 0; row.is_method && !row.is_fresh && repeat < row.repeats; ++repeat) {
      const NetcdfReader file(row.run_file(repeat));
      if (file.text("status") != "ok" || !file.has("forecast_time")) continue;
      const FitRecord fit(file);
      for (std::size_t i = 0; i < fit.names.size(); ++i) {
        for (std::size_t k = 0; k < fit.times.size(); ++k) {
          if (fit.times[k] < fit.last_analysis) continue;
          csv << row.title << repeat << fit.names[i] << fit.times[k]
              << (fit.dates.empty() ? "" : cf::date_text(fit.dates[k], cf::Calendar(fit.calendar)))
              << fit.means[i][k] << fit.lows[i][k] << fit.highs[i][k];
          csv.end_row();
        }
      }
    }
  }
  return csv.text().size() > header ? csv.text() : "";
}

}  // namespace dalab::host

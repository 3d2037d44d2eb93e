#include "results/diagnostic_report.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace dalab::host {

void DiagnosticReport::metric(std::string_view name, Measured value) {
  metrics_.push_back({diagnostic_, std::string(name), value});
}

void DiagnosticReport::row(std::string_view table, std::span<const Column> columns) {
  const auto [found, is_new] = tables_.try_emplace(std::string(table));
  auto& [header, csv] = found->second;
  if (is_new) {
    for (const Column& column : columns) csv << header.emplace_back(column.name);
    csv.end_row();
  }
  if (!std::ranges::equal(header, columns, {}, {}, &Column::name)) {
    throw std::logic_error(
        fmt::format("the rows of the table '{}' differ in their columns", table));
  }
  for (const Column& column : columns) csv << column.cell;
  csv.end_row();
}

void DiagnosticReport::write(ResultFolder& folder, const std::string& stem) const {
  std::set<std::string> taken;
  for (const auto& [name, table] : tables_) {
    folder.write(fmt::format("diagnostics/{}.{}.csv", stem, unique_stem(name, taken)),
                 table.csv.text());
  }
}

}  // namespace dalab::host

#include "results/diagnostic_report.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "dalab/kit/sensitivity/chart.hpp"
#include "results/figure.hpp"
#include "storage/grid_writer.hpp"

namespace dalab::host {

void DiagnosticReport::metric(std::string_view name, Measured value) {
  outcome_.metrics.push_back({diagnostic_, std::string(name), value});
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

void DiagnosticReport::field(std::string_view name, ConstMatrixView states, std::string_view along,
                             ConstSpan coordinates) {
  if (states.empty()) return;
  if (states.columns != outcome_.entry->world->model().size() ||
      states.rows != coordinates.size()) {
    throw std::logic_error(fmt::format("the field '{}' needs a state for each coordinate", name));
  }
  const std::string file_name =
      fmt::format("diagnostics/{}.{}.nc", stem_, unique_stem(name, names_));
  Draft draft = folder_.draft(file_name);
  NetcdfWriter file(draft.path(), states.flat().size());
  file.attribute(NetcdfWriter::global, "label", outcome_.entry->label());
  file.attribute(NetcdfWriter::global, "diagnostic", diagnostic_);
  const int rows = file.dimension(std::string(along), states.rows);
  const int axis = file.variable(std::string(along), {rows}, "");
  const int values =
      file.variable(std::string(name), {rows, file.dimension("state", states.columns)}, "");
  file.append(axis, coordinates);
  file.append(values, states.flat());
  if (const auto* gridded = find<Gridded>(outcome_.entry->world->model())) {
    GridWriter grid(file, *gridded);
    for (std::size_t row = 0; row < states.rows; ++row)
      grid.append_state(std::string(name), 0, rows, states[row], false);
    const std::size_t maps = std::min<std::size_t>(states.rows, 6);
    for (std::size_t map = 0; map < maps; ++map) {
      const std::size_t row = map == 0 ? 0 : map * (states.rows - 1) / (maps - 1);
      draw_map(*gridded, fmt::format("{}, {} {:.4g}", name, along, coordinates[row]), states[row]);
    }
  }
  file.close();
  draft.commit();
}

// Of the first field, at its middle level.
void DiagnosticReport::draw_map(const Gridded& model, const std::string& title, ConstSpan state) {
  const Gridded::Grid grid = model.grid();
  const Gridded::Field& field = model.fields()[0];
  const std::size_t middle = field.levels.size() / 2;
  Matrix maps(field.levels.size(), grid.longitudes.size() * grid.latitudes.size());
  model.to_grid(0, state, maps.flat());
  Chart::map(fmt::format("{}, at {} hPa", title, pressure_at(grid, field.levels[middle])),
             std::string(field.name), grid.longitudes, grid.latitudes, maps[middle])
      .draw(*this);
}

void DiagnosticReport::figure(const Figure& figure) {
  outcome_.figures.push_back(to_node(figure));
  outcome_.figures.back().set("diagnostic", Node::of_text(diagnostic_));
}

void DiagnosticReport::remark(std::string_view text) {
  const Entry& entry = *outcome_.entry;
  outcome_.remarks.push_back(fmt::format(
      "{}{}: {}", entry.method != nullptr ? diagnostic_ + " of " : "", entry.title(), text));
}

void DiagnosticReport::write_tables() {
  for (const auto& [name, table] : tables_) {
    folder_.write(fmt::format("diagnostics/{}.{}.csv", stem_, unique_stem(name, names_)),
                  table.csv.text());
  }
}

}  // namespace dalab::host

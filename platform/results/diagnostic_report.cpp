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
  NetcdfWriter file(draft.path(),
                    5 * states.flat().size());  // A masked grid has more points than values.
  file.attribute(NetcdfWriter::global, "label", outcome_.entry->label());
  file.attribute(NetcdfWriter::global, "diagnostic", diagnostic_);
  file.attribute(NetcdfWriter::global, "title", diagnostic_ + ": " + std::string(name));
  declare_conventions(file);
  const int rows = file.dimension(std::string(along), states.rows);
  const int axis = file.variable(std::string(along), {rows}, std::string(along));
  const int values = file.variable(
      std::string(name), {rows, file.dimension("state", states.columns)}, std::string(name));
  file.append(axis, coordinates);
  file.append(values, states.flat());
  GridWriter grid(file, outcome_.entry->world->fields());
  const ModelFields& fields = grid.fields();
  for (const std::size_t field : grid.gridded()) {
    if (fields.are_derived() && field > 0) break;
    const int variable = grid.variable(std::string(name), field, rows, false);
    for (std::size_t row = 0; row < states.rows; ++row)
      grid.append_state(variable, field, states[row]);
    if ((*fields.all()[field].grid)->kind != FieldGrid::Kind::axes) continue;
    const std::size_t maps = std::min<std::size_t>(
        states.rows, grid.gridded().size() > 1 && !fields.are_derived() ? 2 : 6);
    for (std::size_t map = 0; map < maps; ++map) {
      const std::size_t row = map == 0 ? 0 : map * (states.rows - 1) / (maps - 1);
      draw_map(fields, field, fmt::format("{}, {} {:.4g}", name, along, coordinates[row]),
               states[row]);
    }
  }
  file.close();
  draft.commit();
}

// At the field's middle level.
void DiagnosticReport::draw_map(const ModelFields& fields, std::size_t field, std::string title,
                                ConstSpan state) {
  const ModelFields::Field& own = fields.all()[field];
  const FieldGrid& grid = *own.grid;
  Vector values(own.size);
  fields.values(field, state, values);
  const std::size_t middle = grid.levels() / 2;
  Matrix map(grid->rows, grid->columns);
  for (std::size_t point = 0; point < grid.points(); ++point) {
    const std::size_t place = grid.place(middle * grid.points() + point);
    map.flat()[point] = place == FieldGrid::masked ? NAN : values[place];
  }
  const FieldGrid::Levels& levels = grid->levels;
  if (!fields.are_derived()) title += ", " + own.name;
  if (!levels.values.empty())
    title += fmt::format(", at {}{} {}", levels.unit.empty() ? "level " : "",
                         (levels.physical.empty() ? levels.values : levels.physical)[middle],
                         levels.unit);
  if (grid->is_spectral)
    return Chart::map(title, own.name, grid->x, grid->y, map.flat()).draw(*this);
  Chart(title, "x", "y").colours(own.name, grid->x, grid->y, map).draw(*this);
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

#include "inputs/state_file.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "dalab/kit/files/netcdf_reader.hpp"
#include "dalab/kit/files/table.hpp"
#include "inputs/column_names.hpp"
#include "inputs/time_column.hpp"

namespace dalab::host {
namespace {

using Columns = std::vector<std::size_t>;

// The column of each value of the state, if the header names all; nothing if it names none.
Columns by_name(const Table& table, const Columns& columns, const Model& model, Warn warn) {
  const std::vector<Variable> variables = variables_of(model);
  std::vector<std::pair<std::size_t, std::size_t>> places;
  std::vector<std::string> others;
  for (const std::size_t column : columns) {
    const auto site = site_named(table.header()[column], variables);
    if (!site) {
      others.push_back("'" + table.header()[column] + "'");
      continue;
    }
    const std::size_t offset =
        std::ranges::find(variables, site->variable, &Variable::name)->offset;
    places.emplace_back(offset + static_cast<std::size_t>(site->index.value_or(0)), column);
  }
  if (places.empty()) return {};
  std::ranges::sort(places);
  Columns order;
  for (const auto& [place, column] : places) {
    // All columns are named, so numbers that start at 1 are as clear as those that start at 0.
    if (place == places[0].first + order.size()) order.push_back(column);
  }
  if (order.size() != model.size() || places.size() != model.size() || places[0].first > 1) {
    throw InputError(
        fmt::format("{}: the header names {} of the model's values, but must name each "
                    "of its {} once, or none",
                    table.path(), places.size(), model.size()));
  }
  if (!others.empty()) warn(fmt::format("{}: columns not used: {}", table.path(), join(others)));
  return order;
}

}  // namespace

StateFile read_states(const StateRequest& request) {
  const auto& [path, settings, is_truth, model, calendar, warn] = request;
  if (NetcdfReader::is_netcdf(path)) return read_netcdf_states(request);
  const std::string problem = "is for NetCDF files, and this is a table";
  if (!settings.variable.empty()) throw OptionError("variable", problem);
  if (!settings.member_dimension.empty()) throw OptionError("member_dimension", problem);
  if (!settings.dimensions.empty()) throw OptionError("dimensions", problem);

  const Table table(path, warn);
  const TimeColumn time(table, calendar);
  const Columns of_time = time.columns();
  const auto member = table.column("member");
  Columns columns;
  for (std::size_t column = 0; column < table.columns(); ++column) {
    if (std::ranges::count(of_time, column) == 0 && column != member) columns.push_back(column);
  }
  if (!table.header().empty()) {
    if (Columns named = by_name(table, columns, model, warn); !named.empty()) columns = named;
  }

  StateFile file;
  const std::size_t size = model.size();
  const bool is_column = table.columns() == 1 && table.rows() == size && size > 1;
  if (is_column) {
    file.states.append(table.numbers().flat());
    return file;
  }
  if (columns.size() != size) {
    const char* hint = "";
    if (table.rows() == size) hint = "; it looks transposed, for each state must be a row";
    if (columns.size() == size + 1) hint = "; a column of times or members needs that header";
    throw InputError(fmt::format("{}:{}: the row has {} values, but the model's state has {}{}",
                                 path, table.line(0), columns.size(), size, hint));
  }
  file.states.resize(table.rows(), size);
  for (std::size_t row = 0; row < table.rows(); ++row) {
    if (time && is_truth) file.times.push_back(time.at(row));
    if (time && !is_truth && table.text(row, of_time[0]) != table.text(0, of_time[0])) {
      table.reject(
          row,
          "a prior is at one time; to take these states as members, remove the column of times");
    }
    for (std::size_t i = 0; i < size; ++i) file.states[row][i] = table.number(row, columns[i]);
  }
  return file;
}

}  // namespace dalab::host

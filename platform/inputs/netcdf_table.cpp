#include "inputs/netcdf_table.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "dalab/kit/authoring/limits.hpp"
#include "dalab/kit/files/conventions.hpp"

namespace dalab::host {
namespace {

constexpr auto no_instance = static_cast<std::size_t>(-1);

/// The instance of each sample, from CF's counts of a contiguous ragged array.
Vector instances_by_counts(const NetcdfReader& file, const std::string& variable,
                           std::size_t samples) {
  Vector instances;
  double instance = 0;
  for (const double count : file.values(variable)) {
    if (count < 0 || count > static_cast<double>(samples - instances.size()))
      file.reject(fmt::format("the counts '{}' are below 0, or sum to more than the {} samples",
                              variable, samples));
    instances.insert(instances.end(), std::isnan(count) ? 0 : static_cast<std::size_t>(count),
                     instance++);
  }
  instances.resize(samples, NAN);
  return instances;
}

}  // namespace

std::vector<std::string> netcdf_cells(const NetcdfReader& file, const std::string& variable,
                                      const Calendar& calendar) {
  if (file.is_text(variable)) return file.texts(variable);
  // A run file's times are the model's own, whether or not it says what dates they are.
  const bool is_ours = variable == "time" && !file.text("dalab_version").empty();
  const std::optional<cf::TimeUnit> unit =
      is_ours ? std::nullopt : cf::time_unit_of(file, variable);
  const std::string units = file.text("units", variable);
  std::vector<std::string> cells;
  try {
    if (!unit && !is_ours && calendar.is_declared() &&
        cf::parse_duration(units).value_or(calendar.unit()) != calendar.unit())
      throw std::invalid_argument("which is not the 'unit' of [time], and is counted from no date");
    for (const double value : unit ? cf::seconds_of(file, variable) : file.values(variable))
      cells.push_back(std::isnan(value) ? ""
                      : unit            ? calendar.date_of(value, unit->calendar)
                                        : fmt::format("{}", value));
  } catch (const std::invalid_argument& error) {
    file.reject(fmt::format("'{}' has a time in \"{}\", {}", variable, units, error.what()));
  }
  return cells;
}

NetcdfRows::NetcdfRows(const NetcdfReader& file, const std::string& variable) : file_(file) {
  const auto whole = file.dimensions(variable);
  double rows = 1;
  for (const auto& dimension : whole) rows *= static_cast<double>(dimension.size);
  if (rows * 500 > usable_memory())
    file.reject(
        fmt::format("'{}' has {:.3g} values, which are too many for the memory", variable, rows));
  size_ = static_cast<std::size_t>(rows);
  for (const auto& dimension : whole)
    along_[dimension.name] = places_within({&dimension, 1}, whole);
  // Copernicus gives a trajectory's positions dimensions of their own, as long as the time's.
  if (const auto times = file.dimensions("TIME"); times.size() == 1 && along_.contains("TIME")) {
    for (const char* name : {"LATITUDE", "LONGITUDE", "POSITION_QC"}) {
      const auto own = file.dimensions(name);
      if (own.size() == 1 && own[0].size == times[0].size)
        along_.try_emplace(own[0].name, along_.at("TIME"));
    }
  }
  const std::size_t slash = variable.rfind('/');
  // Twice, for profiles that belong to stations or to trajectories.
  for (int pass = 0; pass < 2; ++pass)
    follow_ragged_arrays(slash == std::string::npos ? "" : variable.substr(0, slash));
}

void NetcdfRows::follow_ragged_arrays(const std::string& group) {
  const std::vector<std::string> names = file_.variables(group);
  const auto length_of = [&](const std::string& dimension) {
    for (const std::string& name : names) {
      const auto own = file_.dimensions(name);
      if (const auto found = std::ranges::find(own, dimension, &NetcdfReader::Dimension::name);
          found != own.end())
        return found->size;
    }
    return no_instance;
  };
  for (const std::string& name : names) {
    const auto own = file_.dimensions(name);
    const std::string samples = file_.text("sample_dimension", name);
    const std::string indexed = file_.text("instance_dimension", name);
    if (own.size() != 1 || (samples.empty() && indexed.empty())) continue;
    const std::string child = samples.empty() ? own[0].name : samples;
    const std::string parent = samples.empty() ? indexed : own[0].name;
    if (!samples.empty() && counts_.contains(parent) && !along_.contains(child))
      follow_sibling(name, parent, child);
    if (!along_.contains(child) || along_.contains(parent)) continue;
    if (!samples.empty()) counts_[parent] = name;
    const Vector instances =
        samples.empty() ? file_.values(name) : instances_by_counts(file_, name, length_of(child));
    const auto count = static_cast<double>(length_of(parent));
    std::vector<std::size_t>& places = along_[parent];
    for (const std::size_t sample : along_.at(child)) {
      const double instance = sample < instances.size() ? instances[sample] : NAN;
      if (instance < 0 || instance >= count)
        file_.reject(fmt::format("'{}' has the index {}, but '{}' is counted from 0 and has {}",
                                 name, instance, parent, count));
      places.push_back(std::isnan(instance) ? no_instance : static_cast<std::size_t>(instance));
    }
  }
}

// The World Ocean Database has a ragged array for each variable. Within a cast they run alike,
// unless one is absent from it.
void NetcdfRows::follow_sibling(const std::string& counts, const std::string& instances,
                                const std::string& samples) {
  const auto starts_of = [&](const std::string& variable) {
    std::vector<std::size_t> starts{0};
    for (const double count : file_.values(variable))
      starts.push_back(starts.back() +
                       (count > 0 && count < 1e10 ? static_cast<std::size_t>(count) : 0));
    return starts;
  };
  const std::vector<std::size_t> own = starts_of(counts_.at(instances));
  const std::vector<std::size_t> theirs = starts_of(counts);
  const std::vector<std::size_t>& rows =
      along_.at(file_.text("sample_dimension", counts_.at(instances)));
  std::vector<std::size_t>& places = along_[samples];
  for (const std::size_t cast : along_.at(instances)) {
    const bool is_alike =
        cast != no_instance && own[cast + 1] - own[cast] == theirs[cast + 1] - theirs[cast];
    places.push_back(is_alike ? theirs[cast] + rows[places.size()] - own[cast] : no_instance);
  }
}

bool NetcdfRows::fits(const std::vector<NetcdfReader::Dimension>& dimensions) const {
  return std::ranges::all_of(
      dimensions, [&](const auto& each) { return each.size == 1 || along_.contains(each.name); });
}

std::vector<std::size_t> NetcdfRows::places(
    const std::vector<NetcdfReader::Dimension>& dimensions) const {
  std::vector<std::size_t> all(size_);
  for (const auto& [name, size] : dimensions) {
    if (size == 1) continue;
    const std::vector<std::size_t>& own = along_.at(name);
    for (std::size_t row = 0; row < size_; ++row)
      all[row] =
          all[row] == no_instance || own[row] >= size ? no_instance : all[row] * size + own[row];
  }
  return all;
}

Vector NetcdfRows::numbers(const std::string& variable) const {
  return spread(file_.values(variable), file_.dimensions(variable), double{NAN});
}

std::vector<char> NetcdfRows::letters(const std::string& variable) const {
  const std::string all = file_.letters(variable);
  if (!all.empty() && fits(file_.stored_dimensions(variable)))
    return spread(all, file_.stored_dimensions(variable), ' ');
  std::string firsts;
  for (const std::string& text : file_.texts(variable)) firsts += text.empty() ? ' ' : text[0];
  return spread(firsts, file_.dimensions(variable), ' ');
}

Vector NetcdfRows::flags(const std::string& variable) const {
  if (!file_.is_text(variable)) return numbers(variable);
  Vector all;
  for (const char letter : letters(variable))
    all.push_back(letter >= '0' && letter <= '9' ? letter - '0' : NAN);
  return all;
}

void NetcdfRows::add(const std::string& heading, const std::vector<std::string>& cells) {
  header_.push_back(heading);
  std::string& column = columns_.emplace_back();
  for (const std::string& cell : cells) column.append(cell, 0, cell.find('\0')) += '\0';
}

void NetcdfRows::add(const std::string& heading, ConstSpan numbers) {
  header_.push_back(heading);
  std::string& column = columns_.emplace_back();
  for (const double number : numbers) {
    if (!std::isnan(number)) fmt::format_to(std::back_inserter(column), "{}", number);
    column += '\0';
  }
}

std::unique_ptr<Table> NetcdfRows::table() const {
  std::string text;
  std::vector<std::size_t> starts(columns_.size());
  for (std::size_t row = 0; row < size_; ++row) {
    for (std::size_t i = 0; i < columns_.size(); ++i) {
      const std::string_view cell = columns_[i].c_str() + starts[i];
      text.append(cell) += '\0';
      starts[i] = (starts[i] + cell.size() + 1) % columns_[i].size();
    }
  }
  return std::make_unique<Table>(file_.path(), header_, std::move(text));
}

}  // namespace dalab::host

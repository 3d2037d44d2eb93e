#include "inputs/input_series.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>

#include "dalab/kit/files/conventions.hpp"
#include "inputs/netcdf_table.hpp"
#include "inputs/time_column.hpp"
#include "messages/wording.hpp"

namespace dalab::host {
namespace {

std::unique_ptr<Table> series_in_netcdf(const InputSettings& settings, const Calendar& calendar) {
  const NetcdfReader file(settings.file.path);
  for (const auto& [key, name] : {std::pair("column", settings.column), {"time", settings.time}}) {
    if (!name.empty() && !file.has(name))
      throw OptionError(key, fmt::format("is \"{}\", which is no variable of the file{}", name,
                                         suggest(name, file.variables())));
  }
  if (std::ranges::count_if(file.dimensions(settings.column),
                            [](const auto& dimension) { return dimension.size > 1; }) > 1)
    throw OptionError("column", "must be a variable that has one value at each time");
  NetcdfRows rows(file, settings.column);
  std::vector<std::string> times = cf::without_bounds(file);
  std::erase_if(times, [&](const std::string& name) {
    return !rows.fits(name) || cf::axis_of(file, name) != cf::Axis::time;
  });
  times = settings.time.empty() ? cf::valid_times(file, times) : std::vector{settings.time};
  if (times.size() != 1 || !rows.fits(times[0]))
    throw OptionError(
        "time", fmt::format("must name the variable with the times of '{}'", settings.column));
  rows.add("time", rows.spread(netcdf_cells(file, times[0], calendar), file.dimensions(times[0]),
                               std::string()));
  rows.add(settings.column, rows.numbers(settings.column));
  return rows.table();
}

}  // namespace

InputSeries::InputSeries(std::string name, InputSettings settings, const Schedule& schedule,
                         const Calendar& calendar, Warn warn)
    : name_(std::move(name)),
      settings_(std::move(settings)),
      schedule_(schedule),
      calendar_(calendar) {
  if (settings_.gap_value && settings_.gaps != InputSettings::Gaps::refuse)
    throw OptionError("gap_value", "cannot be given with 'gaps'");
  if (NetcdfReader::is_netcdf(settings_.file.path)) {
    read(*series_in_netcdf(settings_, calendar), calendar, "time");
  } else {
    read(Table(settings_.file.path, warn), calendar, settings_.time);
  }
  add_absent_rows();
  fill_gaps();
  if (spacing_ < 1 - 1e-6)
    warn(fmt::format("{}: '{}' has several rows within a step of the model, which gets {}",
                     settings_.file.path, settings_.column,
                     is_linear() ? "their mean and their trend, or in a map the first"
                                 : "their mean, and not their sum"));
  if (is_linear()) return;
  knots_.push_back({knots_.back().at + spacing_, NAN, knots_.back().line});
  if (settings_.interpolation == InputSettings::Interpolation::hold) return;
  for (std::size_t i = knots_.size(); --i > 0;) knots_[i].at = knots_[i - 1].at;
  knots_[0].at -= spacing_;
}

void InputSeries::read(const Table& table, const Calendar& calendar, const std::string& time) {
  const auto column_of = [&](const char* key, const std::string& header) {
    if (const auto column = table.column(header)) return *column;
    throw OptionError(key, fmt::format("is \"{}\", which is no column of the file{}", header,
                                       suggest(header, table.header())));
  };
  const std::size_t column = column_of("column", settings_.column);
  const TimeColumn times(table, calendar,
                         time.empty() ? std::nullopt : std::optional(column_of("time", time)));
  if (!times)
    throw OptionError("time", "must name the column of the times, since none is 'time' or 'date'");
  if (table.rows() > most_rows) throw OptionError("file", "has over 10,000,000 rows");
  for (std::size_t row = 0; row < table.rows(); ++row) {
    double value = table.optional_number(row, column).value_or(NAN);
    if (const auto& fill = settings_.fill_value;
        fill && std::abs(value - *fill) <= 1e-7 * std::abs(*fill))
      value = NAN;
    if (std::abs(value) > 1e30)
      table.reject(row, fmt::format("the value is {}; if that means missing, give it as "
                                    "'fill_value'",
                                    value));
    if (times.is_missing(row)) {
      if (std::isnan(value)) continue;
      table.reject(row, "the row has no time");
    }
    // Times that went through single precision are off by 6e-8 of their size.
    const double own = times.at(row);
    const double at = (own - schedule_.start) / schedule_.dt;
    const double rounding = std::clamp(1e-7 * std::abs(own) / schedule_.dt, 1e-6, 0.01);
    knots_.push_back(
        {std::abs(at - std::round(at)) <= rounding ? std::round(at) : at, value, table.line(row)});
  }
  std::ranges::stable_sort(knots_, {}, &Knot::at);
  if (const auto twin = std::ranges::adjacent_find(knots_, {}, &Knot::at); twin != knots_.end())
    throw InputError(
        fmt::format("{}:{}: line {} has the same time", table.path(), twin[1].line, twin->line));
  if (std::ranges::all_of(knots_, [](const Knot& knot) { return std::isnan(knot.value); }))
    throw InputError(fmt::format("{}: '{}' has no value", table.path(), settings_.column));
}

// The usual spacing is the median one. Months differ by less than the half that is allowed for.
void InputSeries::add_absent_rows() {
  Vector spacings;
  for (std::size_t i = 1; i < knots_.size(); ++i)
    spacings.push_back(knots_[i].at - knots_[i - 1].at);
  if (spacings.empty()) return;
  std::ranges::sort(spacings);
  spacing_ = spacings[(spacings.size() - 1) / 2];
  if ((knots_.back().at - knots_[0].at) / spacing_ > 2 * most_rows)
    throw OptionError("file", "would have over 10,000,000 rows at its usual spacing");
  std::vector<Knot> all{knots_[0]};
  for (const Knot& knot : std::span(knots_).subspan(1)) {
    while (knot.at - all.back().at > 1.5 * spacing_)
      all.push_back({all.back().at + spacing_, NAN, knot.line, true});
    all.push_back(knot);
  }
  knots_ = std::move(all);
}

void InputSeries::fill_gaps() {
  using enum InputSettings::Gaps;
  if (settings_.gaps == refuse && !settings_.gap_value) return;
  const auto is_known = [](const Knot& knot) { return !std::isnan(knot.value); };
  for (auto gap = knots_.begin();
       (gap = std::find_if_not(gap, knots_.end(), is_known)) != knots_.end();) {
    const auto end = std::find_if(gap, knots_.end(), is_known);
    const Knot last = gap == knots_.begin() ? *end : gap[-1];
    const bool slopes = settings_.gaps == linear && gap != knots_.begin() && end != knots_.end();
    const double slope = slopes ? (end->value - last.value) / (end->at - last.at) : 0;
    for (; gap != end; ++gap, ++filled_)
      gap->value = settings_.gap_value.value_or(last.value + slope * (gap->at - last.at));
  }
}

std::string InputSeries::moment(double at) const {
  const double time = schedule_.start + at * schedule_.dt;
  return calendar_.is_declared() ? calendar_.date_text(calendar_.seconds_at(time))
                                 : fmt::format("time {:.12g}", time);
}

std::ptrdiff_t InputSeries::before(double at) const {
  return std::ranges::upper_bound(knots_, at, {}, &Knot::at) - knots_.begin() - 1;
}

double InputSeries::value(std::ptrdiff_t row, const Stream* stream) const {
  const std::ptrdiff_t last = std::ssize(knots_) - (is_linear() ? 1 : 2);
  const Knot& knot = knots_[static_cast<std::size_t>(std::clamp<std::ptrdiff_t>(row, 0, last))];
  const bool is_beyond = row < 0 || row > last;
  double own = is_beyond ? settings_.gap_value.value_or(knot.value) : knot.value;
  if (std::isnan(own) ||
      (is_beyond && settings_.gaps == InputSettings::Gaps::refuse && !settings_.gap_value)) {
    const std::string problem =
        is_beyond
            ? fmt::format("is needed {} {}, where the series {}", row < 0 ? "before" : "after",
                          moment(row < 0 ? knots_[0].at : knots_.back().at),
                          row < 0 ? "starts" : "ends")
        : knot.is_absent
            ? fmt::format("lacks a row before this one, where rows are mostly {:.6g} apart",
                          spacing_ * schedule_.dt)
            : "has no value";
    throw InputError(fmt::format(
        "{}:{}: the input '{}' {}; gaps = \"hold\" or \"linear\", or a 'gap_value', fills that in",
        settings_.file.path, knot.line, name_, problem));
  }
  if (stream == nullptr || !is_perturbed()) return own;
  Random random = (*stream)(row);
  if (const double width = settings_.noise_log_std; width > 0)
    own *= std::exp(width * (random.normal() - width / 2));
  return own + settings_.noise_std * random.normal();
}

// `at` lies from the row's knot to the next.
double InputSeries::between(std::ptrdiff_t row, double at, const Stream* stream) const {
  if (!is_linear() || row < 0) return value(row, stream);
  const auto place = static_cast<std::size_t>(row);
  if (at == knots_[place].at) return value(row, stream);
  if (place + 1 == knots_.size()) return value(row + 1, stream);
  const double share = (at - knots_[place].at) / (knots_[place + 1].at - knots_[place].at);
  return (1 - share) * value(row, stream) + share * value(row + 1, stream);
}

double InputSeries::at(Step step, const Stream* stream) const {
  const auto at = static_cast<double>(step);
  return between(before(at), at, stream);
}

double InputSeries::mean(Step step, const Stream* stream) const {
  const auto end = static_cast<double>(step + 1);
  double total = 0;
  double from = end - 1;
  for (std::ptrdiff_t row = before(from); from < end; ++row) {
    const double to = row + 1 < std::ssize(knots_)
                          ? std::min(end, knots_[static_cast<std::size_t>(row + 1)].at)
                          : end;
    total += (to - from) * between(row, (from + to) / 2, stream);
    from = to;
  }
  return total;
}

void InputSeries::check(Step from, Step to) const {
  if (from == to) return;
  const auto end = static_cast<double>(to);
  for (std::ptrdiff_t row = before(static_cast<double>(from)); row <= before(end); ++row) {
    const auto place = static_cast<std::size_t>(row);
    if (row >= 0 && knots_[place].at == end) break;
    value(row, nullptr);
    if (is_linear()) value(row + 1, nullptr);
  }
}

std::string InputSeries::description() const {
  return fmt::format("input {}: {} from {} to {}, {}; {} filled in{}\n", name_,
                     counted(knots_.size() - (is_linear() ? 0 : 1), "value"), moment(knots_[0].at),
                     moment(knots_.back().at),
                     std::array{"each held from its time on", "each held up to its time",
                                "interpolated"}[static_cast<std::size_t>(settings_.interpolation)],
                     filled_, is_perturbed() ? "; perturbed for each member" : "");
}

}  // namespace dalab::host

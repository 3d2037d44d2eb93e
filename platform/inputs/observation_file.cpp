#include "inputs/observation_file.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <fstream>
#include <numeric>

#include "dalab/kit/files/netcdf_reader.hpp"
#include "dalab/kit/space/places.hpp"
#include "messages/wording.hpp"

namespace dalab::host {
namespace {

template <class T>
void reorder(std::vector<T>& values, const std::vector<std::size_t>& order) {
  if (values.empty()) return;
  std::vector<T> sorted;
  sorted.reserve(order.size());
  for (const std::size_t i : order) sorted.push_back(values[i]);
  values = std::move(sorted);
}

void take_rows(ObservationFile& file, const std::vector<std::size_t>& order) {
  reorder(file.steps, order);
  reorder(file.site_numbers, order);
  reorder(file.values, order);
  reorder(file.error_std, order);
  reorder(file.lines, order);
}

// Its first bytes without the zeros of UTF-16, which is enough to tell the format by.
std::string head_of(const std::string& path) {
  std::string head(128, '\0');
  std::ifstream(path, std::ios::binary)
      .read(head.data(), static_cast<std::streamsize>(head.size()));
  std::erase(head, '\0');
  return head;
}

}  // namespace

ObservationFile read_observations(const ObservationRequest& request) {
  ObservationCollector collector(request);
  const std::string head = head_of(request.path);
  if (head.starts_with("\x0Cobs_sequence")) {
    throw InputError(request.path +
                     ": this obs_seq is binary; DART's obs_sequence_tool can write "
                     "it as ASCII");
  }
  const std::size_t mark = head.find("obs_sequence");
  if (NetcdfReader::is_netcdf(request.path)) {
    read_observation_netcdf(request, collector);
  } else if (mark != std::string::npos && head.find('#') > mark) {
    read_obs_seq(read_text(request.path, request.warn), request, collector);
  } else {
    read_observation_table(Table(request.path, request.warn), request, collector);
  }
  return collector.finish();
}

ObservationCollector::ObservationCollector(const ObservationRequest& request) : request_(request) {
  file_.path = request.path;
  file_.names = std::make_shared<std::set<std::string, std::less<>>>();
}

void ObservationCollector::reject(std::size_t line, const std::string& problem) const {
  throw InputError(fmt::format("{}:{}: {}", file_.path, line, problem));
}

void ObservationCollector::skip(std::size_t line, const std::string& reason) {
  file_.skipped[reason].push_back(line);
}

std::optional<Step> ObservationCollector::step_of(const Record& record) {
  if (!record.time) return 0;
  const Schedule& schedule = request_.schedule;
  const double time = *record.time;
  const Step last = schedule.cycles * schedule.interval;
  const double tolerance = request_.settings.time_tolerance.value_or(0);
  const double within = std::clamp(time, schedule.start, schedule.time(last));
  const double nearest = std::round(
      ((std::abs(time - within) <= tolerance ? within : time) - schedule.start) / schedule.dt);
  // With no cycles there are no steps for a time to fall between.
  const bool is_apart =
      last == 0 && std::abs(time - within) > tolerance + 1e-6 * schedule.dt + 1e-7 * std::abs(time);
  if (nearest < 0 || nearest > static_cast<double>(last) || is_apart) {
    skip(record.line,
         time < schedule.start
             ? fmt::format("being before the start, {}", schedule.start)
             : fmt::format("being after the last analysis, at {:.12g}", schedule.time(last)));
    return std::nullopt;
  }
  // Times that went through single precision are off by 6e-8 of their size.
  const double rounding = std::clamp(1e-7 * std::abs(time), 1e-6 * schedule.dt, 0.01 * schedule.dt);
  const auto step = static_cast<Step>(nearest);
  if (std::abs(time - schedule.time(step)) > tolerance + rounding) {
    reject(record.line,
           fmt::format("the time {} falls between the model's steps of {}; make 'dt' fit, or set "
                       "'time_tolerance' to move observations to the nearest step",
                       time, schedule.dt));
  }
  return step;
}

std::optional<Site> ObservationCollector::site_of(const Record& record) {
  Site site = record.site;
  const Location& at = site.location;
  if (at.known() && is_on_sphere(request_.model) && (std::abs(at.y) > 90 || std::abs(at.x) > 360))
    reject(record.line,
           fmt::format("latitude {:.6g}, longitude {:.6g} is not on the globe", at.y, at.x));
  if (!record.pressure) return site;
  const auto* gridded = find<Gridded>(request_.model);
  if (gridded == nullptr) reject(record.line, "the model's levels have no pressures");
  const ConstSpan known = gridded->grid().pressures;
  const double pressure = *record.pressure;
  if (!(pressure > 0 && pressure <= 1200))
    reject(record.line, fmt::format("the pressure is {:.6g} hPa", pressure));
  if (pressure < known.front() || pressure > known.back()) {
    skip(record.line,
         fmt::format("being outside the model's {} to {} hPa", known.front(), known.back()));
    return std::nullopt;
  }
  const auto below =
      static_cast<std::size_t>(std::ranges::lower_bound(known, pressure) - known.begin());
  site.location.level = static_cast<double>(below);
  if (below > 0)
    site.location.level -= (known[below] - pressure) / (known[below] - known[below - 1]);
  return site;
}

std::size_t ObservationCollector::number_of(Site site, std::size_t line) {
  auto name = file_.names->find(site.variable);
  if (name == file_.names->end()) name = file_.names->emplace(site.variable).first;
  site.variable = *name;
  const Location at = site.location.known() ? site.location : Location{};
  const auto [entry, is_new] = numbers_.try_emplace(
      {site.index, site.variable, site.location.known(), at.x, std::isnan(at.y) ? HUGE_VAL : at.y,
       std::isnan(at.level) ? HUGE_VAL : at.level},
      file_.sites.size());
  if (is_new) {
    file_.sites.push_back(site);
    file_.site_lines.push_back(line);
  }
  return entry->second;
}

void ObservationCollector::add(const Record& record) {
  const std::optional<double>& fill = request_.settings.fill_value;
  if (!record.value || (fill && std::abs(*record.value - *fill) <= 1e-7 * std::abs(*fill))) {
    return skip(record.line, "having no value");
  }
  const std::optional<Step> step = step_of(record);
  const std::optional<Site> site = step ? site_of(record) : std::nullopt;
  if (!site) return;
  if (std::abs(*record.value) > 1e30) {
    reject(record.line, fmt::format("the value is {}; if that means missing, give it as "
                                    "'fill_value'",
                                    *record.value));
  }
  if (request_.needs_errors) {
    if (!(*record.error_std > 0)) {
      reject(record.line, fmt::format("the error is {}, but must be above 0", *record.error_std));
    }
    file_.error_std.push_back(*record.error_std);
  }
  file_.steps.push_back(*step);
  file_.site_numbers.push_back(number_of(*site, record.line));
  file_.values.push_back(*record.value);
  file_.lines.push_back(record.line);
}

void ObservationCollector::warn_of_duplicates() const {
  std::vector<Step> last_seen(file_.sites.size(), -1);
  std::size_t repeated = 0;
  std::size_t first_line = 0;
  for (std::size_t i = 0; i < file_.steps.size(); ++i) {
    const bool again =
        std::exchange(last_seen[file_.site_numbers[i]], file_.steps[i]) == file_.steps[i];
    if (again && repeated++ == 0) first_line = file_.lines[i];
  }
  if (repeated == 0) return;
  request_.warn(
      fmt::format("{}: {} with the site and time of an earlier one, the first at line {}; "
                  "all are used, as independent",
                  file_.path, counted(repeated, "observation"), first_line));
}

void ObservationFile::account(Warn warn) const {
  std::vector<std::string> reasons;
  for (const auto& [reason, own] : skipped) {
    reasons.push_back(fmt::format("{} skipped, {} (the first at line {})",
                                  counted(own.size(), "observation"), reason,
                                  std::ranges::min(own)));
  }
  if (values.empty()) {
    throw InputError(fmt::format("{}: no observation can be used{}{}", path,
                                 reasons.empty() ? "" : ": ", join(reasons, "; ")));
  }
  for (const std::string& reason : reasons) warn(path + ": " + reason);
}

void ObservationFile::leave_out(FunctionRef<std::string_view(std::size_t)> reason) {
  std::vector<std::size_t> kept;
  for (std::size_t row = 0; row < values.size(); ++row) {
    const std::string_view why = reason(site_numbers[row]);
    why.empty() ? kept.push_back(row) : skipped[std::string(why)].push_back(lines[row]);
  }
  take_rows(*this, kept);
}

ObservationFile ObservationCollector::finish() {
  file_.account(request_.warn);
  std::vector<std::size_t> order(file_.steps.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](std::size_t i) { return file_.steps[i]; });
  take_rows(file_, order);
  warn_of_duplicates();
  return std::move(file_);
}

}  // namespace dalab::host

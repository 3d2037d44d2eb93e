#include "inputs/obs_seq.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <deque>

#include "dalab/errors.hpp"
#include "dalab/kit/files/text.hpp"

namespace dalab::host {
namespace {

// Fortran's list-directed input: blanks and commas part the items, and 2*-1 is -1 -1.
class Items {
 public:
  Items(std::string_view text, const std::string& path) : text_(text), path_(path) {}

  std::size_t line() const { return line_; }

  [[noreturn]] void reject(const std::string& problem) const {
    throw InputError(fmt::format("{}:{}: {}", path_, line_, problem));
  }

  bool at_end() {
    while (pending_.empty() && !text_.empty()) split(take_line());
    return pending_.empty();
  }

  std::string_view peek() { return at_end() ? std::string_view() : pending_.front(); }

  std::string_view word(std::string_view what) {
    if (at_end()) reject(fmt::format("the file ends where {} should be", what));
    const std::string_view item = pending_.front();
    pending_.pop_front();
    return item;
  }

  void expect(std::string_view keyword) {
    const std::string_view found = word(fmt::format("'{}'", keyword));
    if (lowercase(found) != lowercase(keyword)) {
      reject(fmt::format("'{}' should be here, and not '{:.40}'", keyword, found));
    }
  }

  double to_number(std::string_view item, std::string_view what) const {
    const auto value = parse_number(item);
    if (!value) reject(fmt::format("{} should be here, and not '{:.40}'", what, item));
    return *value;
  }

  double number(std::string_view what) { return to_number(word(what), what); }

  std::int64_t integer(std::string_view what, double low = -2e9) {
    const double value = number(what);
    if (value != std::round(value) || value < low || value > 2e9) {
      reject(fmt::format("{} cannot be {}", what, value));
    }
    return static_cast<std::int64_t>(value);
  }

  std::string label() {
    if (text_.empty()) reject("the file ends within its header");
    return std::string(trim(take_line()));
  }

 private:
  std::string_view take_line() {
    const std::string_view whole = text_.substr(0, text_.find('\n'));
    text_.remove_prefix(std::min(text_.size(), whole.size() + 1));
    ++line_;
    return whole;
  }

  void split(std::string_view rest) {
    constexpr std::string_view separators = " \t,:";
    for (std::size_t start = 0; (start = rest.find_first_not_of(separators)) != rest.npos;) {
      rest.remove_prefix(start);
      const std::string_view item = rest.substr(0, rest.find_first_of(separators));
      rest.remove_prefix(item.size());
      const std::size_t star = item.find('*');
      const double times = star == item.npos ? 0 : parse_number(item.substr(0, star)).value_or(0);
      if (times >= 1 && times <= 1000) {
        pending_.insert(pending_.end(), static_cast<std::size_t>(times), item.substr(star + 1));
      } else {
        pending_.push_back(item);
      }
    }
  }

  std::string_view text_;
  const std::string& path_;
  std::size_t line_ = 0;
  std::deque<std::string_view> pending_;
};

ObsSeq::Observation read_observation(Items& items, std::size_t values) {
  ObsSeq::Observation observation;
  observation.line = items.line();
  for (std::size_t i = 0; i < values; ++i) observation.copies.push_back(items.number("a value"));
  items.integer("the previous observation's number");
  observation.next = items.integer("the next observation's number");
  items.integer("a covariance group");
  items.expect("obdef");
  const std::string form = lowercase(items.word("a location"));
  observation.on_sphere = form == "loc3d";
  if (!observation.on_sphere && form != "loc1d") {
    items.reject(fmt::format("only loc1d and loc3d locations can be read, and not '{:.40}'", form));
  }
  for (std::size_t i = 0; i < (observation.on_sphere ? 4 : 1); ++i) {
    observation.location[i] = items.number("a coordinate");
    if (!std::isfinite(observation.location[i])) items.reject("a coordinate is not finite");
  }
  items.expect("kind");
  observation.kind = items.integer("a type's number");

  // Some types put lines of their own here. The time and the variance are always last.
  std::array<std::string_view, 3> last;
  while (!items.at_end() && lowercase(items.peek()) != "obs") {
    last = {last[1], last[2], items.word("")};
    if (last[2] != "external_FO") continue;
    const std::int64_t members = items.integer("the number of members", 1);
    items.integer("the key of their values");
    for (std::int64_t i = 0; i < members; ++i)
      observation.external.push_back(items.number("a member's value"));
    last = {};
  }
  if (last[0].empty()) items.reject("the observation before this line lacks its time or variance");
  observation.seconds =
      items.to_number(last[0], "the seconds") + 86400 * items.to_number(last[1], "the days");
  observation.variance = items.to_number(last[2], "the error variance");
  if (!std::isfinite(observation.seconds + observation.variance)) {
    items.reject("the time or the variance before this line is not finite");
  }
  return observation;
}

}  // namespace

ObsSeq::ObsSeq(std::string_view text, const std::string& path) {
  Items items(text, path);
  items.expect("obs_sequence");
  items.expect(items.peek() == "obs_kind_definitions" ? "obs_kind_definitions"
                                                      : "obs_type_definitions");
  for (std::int64_t count = items.integer("the number of types", 0); count > 0; --count) {
    const std::int64_t number = items.integer("a type's number");
    types[number] = items.word("a type's name");
  }
  const auto entry = [&](std::string_view name, double low) {
    items.expect(name);
    return items.integer(name, low);
  };
  const std::int64_t copy_count = entry("num_copies", 0);
  const std::int64_t quality_count = entry("num_qc", 0);
  const auto expected = static_cast<std::size_t>(entry("num_obs", 0));
  entry("max_num_obs", 0);
  for (std::int64_t i = 0; i < copy_count; ++i) copies.push_back(items.label());
  for (std::int64_t i = 0; i < quality_count; ++i) qualities.push_back(items.label());
  first = entry("first", -1);
  entry("last", -1);

  while (!items.at_end()) {
    const std::int64_t number = entry("OBS", 1);
    if (observations.contains(number)) items.reject(fmt::format("OBS {} is here twice", number));
    observations.emplace(number, read_observation(items, copies.size() + qualities.size()));
  }
  if (observations.size() != expected) {
    items.reject(fmt::format("the file ends after {} observations, but its header promises {}",
                             observations.size(), expected));
  }
}

}  // namespace dalab::host

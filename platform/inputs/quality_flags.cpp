#include "inputs/quality_flags.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "dalab/kit/files/conventions.hpp"
#include "dalab/kit/files/text.hpp"

namespace dalab::host {
namespace {

bool means_good(const std::string& meaning) {
  std::string text = lowercase(meaning);
  std::ranges::replace_if(
      text, [](char letter) { return letter == '_' || letter == '-'; }, ' ');
  const auto has_any = [words = cf::words_of(text)](std::string_view wanted) {
    return std::ranges::find_first_of(words, cf::words_of(wanted)) != words.end();
  };
  return has_any(
             "good ok valid pass passed accepted acceptable best changed interpolated estimated "
             "nominal") &&
         !has_any("bad no non not off fail failed missing");
}

std::string listed(const Vector& flags) {
  std::string text;
  for (std::size_t i = 0; i < flags.size(); ++i)
    text += fmt::format("{}{}", i == 0 ? "" : i + 1 < flags.size() ? ", " : " or ", flags[i]);
  return text;
}

}  // namespace

std::optional<QualityRule> QualityRule::of(const ObservationFileSettings& settings) {
  if (settings.good_quality.empty() && !settings.worst_quality) return std::nullopt;
  return QualityRule{settings.good_quality, settings.worst_quality};
}

std::optional<QualityRule> QualityRule::of(const NetcdfReader& file, const std::string& variable) {
  const std::vector<std::string> meanings = cf::words_of(file.text("flag_meanings", variable));
  if (!file.is_text(variable) && file.text("flag_values", variable).empty()) {
    const Vector values = file.numbers("flag_values", variable);
    QualityRule rule;
    for (std::size_t i = 0; i < values.size() && values.size() == meanings.size(); ++i) {
      if (means_good(meanings[i])) rule.good.push_back(values[i]);
    }
    if (!rule.good.empty()) return rule;
  }
  // Good, probably good, changed and estimated.
  const std::string table = lowercase(file.text("conventions", variable));
  const std::string digits = file.is_text(variable) ? join(file.texts(variable), "") : "-";
  if ((variable.ends_with("_QC") && digits.find_first_not_of("0123456789 ") == std::string::npos) ||
      table.ends_with("reference table 2"))
    return QualityRule{{1, 2, 5, 8}, {}};
  return std::nullopt;
}

bool QualityRule::admits(double flag) const {
  return worst ? flag <= *worst : std::ranges::count(good, flag) > 0;
}

std::string QualityRule::text(const std::string& flag) const {
  return worst ? fmt::format("'{}' is at most {}", flag, *worst)
               : fmt::format("'{}' is {}", flag, listed(good));
}

std::string QualityRule::refusal(const std::string& flag) const {
  return worst ? fmt::format("having a quality value above 'worst_quality', {}, or none, in '{}'",
                             *worst, flag)
               : fmt::format("having another quality flag than {} in '{}'", listed(good), flag);
}

}  // namespace dalab::host

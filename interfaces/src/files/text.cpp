#include "dalab/kit/files/text.hpp"

#include <algorithm>
#include <array>
#include <cctype>
#include <charconv>
#include <cmath>
#include <numeric>

namespace dalab {
namespace {

// Insertions, deletions, replacements and swaps of neighbours.
std::size_t edit_distance(const std::string& a, const std::string& b) {
  std::vector<std::size_t> before(b.size() + 1);
  std::vector<std::size_t> last(b.size() + 1);
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(last.begin(), last.end(), 0);
  for (std::size_t i = 1; i <= a.size(); ++i) {
    row[0] = i;
    for (std::size_t j = 1; j <= b.size(); ++j) {
      row[j] =
          std::min({last[j] + 1, row[j - 1] + 1, last[j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1)});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) {
        row[j] = std::min(row[j], before[j - 2] + 1);
      }
    }
    before.swap(last);
    last.swap(row);
  }
  return last[b.size()];
}

std::optional<double> parse_plain(std::string_view text) {
  double value = 0;
  const char* const end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, value);
  if (stop != end || error == std::errc::invalid_argument) return std::nullopt;
  if (error == std::errc::result_out_of_range) {
    const bool tiny = text.find('-', 1) != std::string_view::npos;
    return std::copysign(tiny ? 0.0 : HUGE_VAL, text[0] == '-' ? -1.0 : 1.0);
  }
  return value;
}

bool is_digit(char letter) { return letter >= '0' && letter <= '9'; }

}  // namespace

std::optional<double> parse_number(std::string_view text) {
  if (text.empty()) return std::nullopt;
  if (const auto value = parse_plain(text)) return value;

  constexpr std::string_view typeset_minus = "\xE2\x88\x92";
  std::string plain(text);
  for (std::size_t at = 0; (at = plain.find(typeset_minus)) != std::string::npos;) {
    plain.replace(at, typeset_minus.size(), 1, '-');
  }
  if (plain.size() > 1 && plain[0] == '+' && plain[1] != '-') plain.erase(0, 1);
  std::ranges::replace_if(
      plain, [](char letter) { return letter == 'D' || letter == 'd'; }, 'e');
  // Fortran leaves the letter out of a three-digit exponent.
  const std::size_t sign = plain.find_last_of("+-");
  if (sign != std::string::npos && sign > 0 && sign + 4 == plain.size() &&
      is_digit(plain[sign - 1]) && plain.find('.') != std::string::npos) {
    plain.insert(sign, 1, 'e');
  }
  return parse_plain(plain);
}

std::string_view trim(std::string_view text) {
  constexpr std::array<std::string_view, 3> blanks{" ", "\t", "\xC2\xA0"};
  for (std::size_t size = 0; size != text.size();) {
    size = text.size();
    for (const std::string_view blank : blanks) {
      while (text.starts_with(blank)) text.remove_prefix(blank.size());
      while (text.ends_with(blank)) text.remove_suffix(blank.size());
    }
  }
  return text;
}

std::string lowercase(std::string_view text) {
  std::string lower(text);
  for (char& letter : lower) {
    letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  }
  return lower;
}

std::string join(std::span<const std::string> words, std::string_view between) {
  std::string joined;
  for (const std::string& word : words) {
    if (&word != words.data()) joined += between;
    joined += word;
  }
  return joined;
}

std::string suggest(std::string_view word, std::span<const std::string> known) {
  const std::string lower = lowercase(word.substr(0, 100));
  const std::string* best = nullptr;
  std::size_t least = lower.size() / 3 + 2;
  for (const std::string& candidate : known) {
    const std::size_t distance = edit_distance(lower, lowercase(candidate));
    if (distance < least && distance < std::max<std::size_t>(lower.size(), 1)) {
      least = distance;
      best = &candidate;
    }
  }
  if (best != nullptr) return "; did you mean '" + *best + "'?";
  if (known.empty()) return {};
  constexpr std::size_t most = 24;
  return "; known: " + join(known.first(std::min(known.size(), most))) +
         (known.size() > most ? ", ..." : "");
}

}  // namespace dalab

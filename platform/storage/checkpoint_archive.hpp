#pragma once

#include <string>

#include "dalab/component.hpp"

namespace dalab::host {

/// A text as a number for each byte, and back.
inline Vector to_numbers(std::string_view text) {
  Vector numbers;
  for (const char letter : text) numbers.push_back(static_cast<unsigned char>(letter));
  return numbers;
}

inline std::string to_text(ConstSpan numbers) {
  std::string text;
  for (const double number : numbers) text += static_cast<char>(static_cast<unsigned char>(number));
  return text;
}

/// The host's side of an archive.
class CheckpointArchive : public Archive {
 public:
  /// Puts the names that follow in a section of their own.
  CheckpointArchive& within(std::string section) {
    section_ = std::move(section) + "/";
    return *this;
  }

  void keep_text(std::string_view name, std::string& text) {
    Vector numbers = to_numbers(text);
    keep(name, numbers);
    if (is_restoring()) text = to_text(numbers);
  }

  bool lacks(std::string_view name) const final {
    return is_restoring() && !has(section_ + std::string(name));
  }

  /// By the name with its section.
  virtual bool has(const std::string& key) const = 0;

  /// As `exchange`, by the name with its section.
  virtual ConstSpan entry(const std::string& key, ConstSpan current) = 0;

 protected:
  static std::logic_error doubled(const std::string& key) {
    return std::logic_error("two things are saved as '" + key + "'");
  }
  static std::runtime_error absent(const std::string& key) {
    return std::runtime_error("nothing was saved as '" + key + "'");
  }

 private:
  ConstSpan exchange(std::string_view name, ConstSpan current) final {
    return entry(section_ + std::string(name), current);
  }

  std::string section_;
};

}  // namespace dalab::host

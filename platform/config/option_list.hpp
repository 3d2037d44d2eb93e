#pragma once

#include "config/option_values.hpp"

namespace dalab::host {

/// Answers no option, and describes each.
class OptionList final : public Options {
 public:
  struct Entry {
    std::string key;  ///< Dotted within a table.
    std::string values;
    std::string fallback;
    std::string help;
    bool is_parameter = false;
    std::vector<std::string> choices;
  };

  /// With the options that only another choice brings. `declare` starts from the defaults each
  /// time.
  static std::vector<Entry> all_of(FunctionRef<void(Options&)> declare);

  OptionValue read(const OptionSpec& spec) override;
  bool read_table(const OptionSpec& spec, FunctionRef<void(Options&)> declare) override;

  std::vector<Entry> entries;

 private:
  std::string prefix_;
  std::string chosen_key_;
  std::size_t choice_ = 0;
};

}  // namespace dalab::host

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
    bool is_choice = false;
  };

  OptionValue read(const OptionSpec& spec) override;
  bool read_table(const OptionSpec& spec, FunctionRef<void(Options&)> declare) override;

  std::vector<Entry> entries;

 private:
  std::string prefix_;
};

}  // namespace dalab::host

// Where the static ensemble comes from.
#pragma once

#include "dalab/kit/authoring/climate.hpp"
#include "dalab/member_files.hpp"

namespace enoi {

class StaticMembers {
 public:
  struct Settings {
    enum class Source : std::uint8_t { usual, climate, prior };

    std::optional<std::size_t> members;
    Source source = Source::usual;
    std::optional<dalab::Step> spacing_steps;
    std::optional<dalab::Step> spinup_steps;

    void declare(dalab::Options& options);
  };

  /// Throws an `OptionError`.
  StaticMembers(const Settings& settings, const dalab::Context& context);

  std::size_t count() const { return count_; }
  bool is_climate() const { return climate_.has_value(); }

  /// Any thread may call it.
  void read(const dalab::Prior& prior, std::size_t member, dalab::Span state) const;

 private:
  const dalab::Context& context_;
  const dalab::StaticEnsemble* files_ = nullptr;
  std::optional<dalab::Climate> climate_;
  std::size_t count_ = 0;
};

}  // namespace enoi

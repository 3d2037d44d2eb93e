// From a file to the runs that it asks for, with all checked that can be before they start.
#pragma once

#include "planning/sweep.hpp"
#include "planning/world.hpp"

namespace dalab::host {

/// The cycles at which a method makes its analyses.
struct Cadence {
  bool at_start = false;
  std::int64_t shift = 1;
  std::int64_t cycles = 0;

  std::size_t analyses() const {
    return static_cast<std::size_t>((cycles + shift - 1) / shift) + (at_start ? 1 : 0);
  }

  std::int64_t cycle(std::size_t analysis) const {
    return std::min(cycles, (static_cast<std::int64_t>(analysis) + (at_start ? 0 : 1)) * shift);
  }
};

/// A method at one point of the sweep: a row of the results, with a run for each repeat. A
/// diagnostic that needs no method has an entry of its own, with none.
struct Entry {
  std::shared_ptr<const Experiment> experiment;
  const World* world = nullptr;
  const Section<MethodSettings>* method = nullptr;
  std::vector<const Section<DiagnosticSettings>*> diagnostics;
  SweepPoint swept;
  MethodTraits traits;
  std::vector<GroupUse> uses;   ///< For each group.
  std::string undistributable;  ///< Why its runs cannot be distributed; empty if they can.
  std::string approximation;    ///< What it does in place of such a law, if it does not take it.
  bool shares_forecasts =
      false;  ///< If they cannot: whether ranks can still share its members' runs.
  bool scores_observations = false;
  bool draws_fit = false;
  std::optional<double> spare_bytes;  ///< If it works in tiles: as `Tileable::Room` has them.
  Step output_stride = 1;
  std::size_t first_repeat = 0;
  std::string stem;  ///< Unique, and safe in a file's name.

  const std::string& label() const {
    return method != nullptr ? method->settings.label : diagnostics[0]->settings.label;
  }
  const std::string& plugin() const {
    return (method != nullptr ? method->plugin : diagnostics[0]->plugin)->plugin->name;
  }
  std::size_t repeats() const { return experiment->general.repeats; }

  /// The label, with the swept values.
  std::string title() const;
  bool is_meant_by(const Expectation& expected) const;

  /// The swept values that are not the method's own.
  std::string setting() const;

  /// Whether the host needs more of its posterior than the record gives.
  bool needs_samples() const { return scores_observations || draws_fit || world->lead() > 0; }

  /// Whether its run files have maps of each analysis's work, and departures by level.
  bool has_maps() const;

  /// Whether it uses a group whose errors have a law.
  bool has_laws() const;

  /// Of the groups that it does not leave out.
  std::size_t observation_count() const;

  /// Whether its repeats read the same observations from a file, and so are not independent.
  bool shares_data() const;

  Cadence cadence() const;

  /// Roughly the memory of one run, on each of that many ranks.
  double bytes(std::size_t ranks = 1) const;

  /// `threads` replace the command's. A run has a `meter`, and its method no other readers than the
  /// entry's diagnostics.
  Instance make_method(std::uint64_t repeat, const Threads* threads = nullptr,
                       Meter* meter = nullptr, const Ranks* ranks = nullptr) const;
  Instance make_diagnostic(const Section<DiagnosticSettings>& diagnostic, const Method* reads,
                           std::uint64_t repeat, const Threads* threads = nullptr,
                           Meter* meter = nullptr) const;
};

struct Plan {
  std::shared_ptr<const Experiment> experiment;  ///< Without the sweep's changes.
  std::map<std::string, World> worlds;
  std::vector<Entry> entries;
  std::vector<std::string> swept_keys;
  std::set<std::string> inputs;
  Node resolved;

  std::size_t runs() const;

  /// At most; 0 unless a sweep leaves a method a choice, and there is a truth to draw afresh.
  std::size_t best_of_runs() const;
};

/// Reads an experiment's file, with the arguments of --set applied.
Node read_document(const std::filesystem::path& file, std::span<const std::string> overrides,
                   Listener& listener);

/// Throws an `InputError` with all that is wrong. Paths start from `folder`.
Plan make_plan(const Node& document, const std::filesystem::path& folder, Registry& registry,
               Services& services);

/// `name` with what is unsafe in a file's name replaced, and a number added if `taken` has it.
std::string unique_stem(std::string_view name, std::set<std::string>& taken);

}  // namespace dalab::host

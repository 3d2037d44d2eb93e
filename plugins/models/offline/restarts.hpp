// One run's restart files, which a user's program advances. The analysed fields pass through dalab.
// All else in a member's file goes from one run of the program to the next untouched.
#pragma once

#include "dalab/kit/authoring/outside_program.hpp"
#include "dalab/member_files.hpp"
#include "fields.hpp"

namespace offline {

/// How to run the program, checked.
class Stepper {
 public:
  /// Throws an `OptionError`. All but the settings must outlive it.
  Stepper(const Settings& settings, const Fields& fields, const dalab::NetcdfReader& first,
          const dalab::Context& context);

  void check(const dalab::Schedule& schedule) const;

  /// Then each run is of a whole interval.
  bool has_history() const { return !settings_.history.empty(); }

  struct Leg {
    const dalab::Schedule& schedule;
    std::size_t member;
    dalab::Step from;
    dalab::Step to;
    std::filesystem::path folder;
  };

  /// Runs it from a copy of `start` with that state, and moves the new restart file to `end`.
  void run(const Leg& leg, const std::string& start, dalab::ConstSpan state,
           const std::string& end) const;

  /// These two read the state of a run: at its end, and at a step within it.
  void read_restart(const std::string& path, dalab::Span state) const;
  void read_history(const Leg& leg, dalab::Step step, dalab::Span state) const;

 private:
  dalab::TextFields fields_of(const Leg& leg) const;
  void check_date(const dalab::NetcdfReader& file, double time) const;
  std::size_t record_of(const dalab::NetcdfReader& file, const dalab::cf::Dimension& times,
                        const Leg& leg, dalab::Step step) const;

  CommandSettings settings_;
  dalab::OutsideProgram program_;
  const Fields& fields_;
  const dalab::Context& context_;
  std::string clock_;  ///< The variable that has a restart file's date, if one does.
};

/// `model` with the members' files of a run. The arguments must outlive the result.
std::unique_ptr<dalab::Model> with_restarts(const dalab::Model& model, const Fields& fields,
                                            const Stepper& stepper,
                                            const dalab::Restartable::Run& run);

}  // namespace offline

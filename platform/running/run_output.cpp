#include "running/run_output.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

namespace dalab::host {
namespace {

std::string rejections_name(const Entry& entry, std::size_t repeat) {
  return fmt::format("diagnostics/{}.{}.rejected.csv", entry.stem, repeat);
}

std::vector<std::string> analysis_names(const Entry& entry, std::size_t repeat,
                                        const StoredEnsemble& stored) {
  std::vector<std::string> names;
  for (const std::string& path : stored.files())
    names.push_back(std::filesystem::path(path).filename());
  // Members often have one name in folders of their own.
  const bool repeats = std::set(names.begin(), names.end()).size() < names.size();
  for (std::size_t i = 0; i < names.size(); ++i) {
    names[i] = fmt::format("analysis/{}.{}/{}{}", entry.stem, repeat,
                           repeats ? fmt::format("{}.", i) : "", names[i]);
  }
  return names;
}

}  // namespace

std::vector<std::string> output_names(const Entry& entry, std::size_t repeat) {
  if (entry.method == nullptr) return {};
  std::vector<std::string> names{run_file_name(entry.stem, repeat)};
  if (std::ranges::any_of(entry.experiment->groups, [](const auto& group) {
        return group.settings.gross_check.has_value();
      })) {
    names.push_back(rejections_name(entry, repeat));
  }
  if (const auto* stored = find<StoredEnsemble>(entry.world->model())) {
    for (const std::string& name : analysis_names(entry, repeat, *stored)) names.push_back(name);
  }
  return names;
}

RunOutput::RunOutput(ResultFolder& folder, const Entry& entry, std::size_t repeat,
                     const std::string& checksums, bool writes)
    : folder_(folder),
      entry_(entry),
      repeat_(repeat),
      draws_maps_((entry.experiment->output.fields || entry.has_maps()) &&
                  find<Gridded>(entry.world->model()) != nullptr) {
  if (writes) file_.emplace(folder, entry, repeat, checksums);
}

void RunOutput::add(Cycler& cycler, Members& members, const CycleScores& scores, ConstSpan truth) {
  const Vector grid_variance = draws_maps_ && members.count() > 0 ? members.variance() : Vector();
  if (file_) {
    const QualityControl& screen = cycler.quality_control();
    file_->add(cycler.window(), cycler.analysis(), scores, truth, grid_variance);
    file_->add_withheld(screen.passive(), screen.passive_variance(), RunFile::Usage::passive);
    file_->add_withheld(screen.rejected(), screen.rejected_variance(), RunFile::Usage::rejected);
    if (AnalysisMaps* maps = file_->maps()) {
      const Analysis& analysis = cycler.analysis();
      maps->add_fields(analysis, truth, grid_variance);
      maps->add_departures(
          {cycler.window().observations, analysis.prior_departures, analysis.posterior_departures},
          analysis.observed_variance, screen.passive(), screen.passive_variance());
    }
  }
  if (cycler.is_done()) add_last(cycler, members);
}

void RunOutput::add_last(Cycler& cycler, Members& members) {
  const Analysis& analysis = cycler.analysis();
  if (entry_.experiment->output.fields) {
    Vector state(analysis.posterior.mean.size());
    for (std::size_t member = 0; member < members.count(); ++member) {
      members.fetch(member, state);
      if (file_) file_->add_last_member(state, members.count());
    }
    if (file_) file_->add_last_path(analysis.minimisation);
  }
  if (const auto* stored = find<StoredEnsemble>(cycler.model()))
    write_like_the_prior(*stored, analysis.posterior.mean, cycler.prior(), members);
}

void RunOutput::write_like_the_prior(const StoredEnsemble& stored, ConstSpan mean,
                                     const Prior& prior, Members& members) {
  // A method with no ensemble moves all of the files' members alike.
  const auto fetch = [&](std::size_t member, Span state) {
    if (stored.members() == 1) return copy(mean, state);
    if (members.count() == stored.members()) return members.fetch(member, state);
    stored.read(member, state);
    const ConstSpan before = prior.mean();
    for (std::size_t i = 0; i < state.size(); ++i) state[i] += mean[i] - before[i];
  };
  if (!file_) {
    Vector unused(mean.size());
    for (std::size_t member = 0; member < stored.members(); ++member) fetch(member, unused);
    return;
  }
  const std::vector<std::string> names = analysis_names(entry_, repeat_, stored);
  FolderDraft draft((folder_.path() / names[0]).parent_path(),
                    folder_.checkpoints() / fmt::format("{}.{}.analysis", entry_.stem, repeat_));
  std::vector<std::string> paths;
  for (const std::string& name : names)
    paths.push_back(draft.path() / std::filesystem::path(name).filename());
  stored.write(paths, fetch);
  draft.commit();
}

void RunOutput::finish(const RunResult& result, const QualityControl& screen, bool durable) {
  if (!file_) return;
  if (result.rejected > 0) folder_.write(rejections_name(entry_, repeat_), screen.rejection_list());
  file_->finish(result, durable);
}

}  // namespace dalab::host

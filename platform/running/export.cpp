#include "running/export.hpp"

#include <fmt/format.h>

#include <utility>

#include "messages/interruption.hpp"
#include "running/nature_run.hpp"
#include "storage/csv.hpp"

namespace dalab::host {
namespace {

/// A table that is written row by row.
class CsvFile {
 public:
  CsvFile(ResultFolder& folder, const std::string& name)
      : draft_(folder.draft(name)), file_(draft_.path()) {}

  Csv& row() { return row_; }

  void end_row() {
    row_.end_row();
    file_.write(row_.text());
    row_.text().clear();
  }

  void commit() {
    file_.close();
    draft_.commit();
  }

 private:
  Draft draft_;
  OutputFile file_;
  Csv row_;
};

void write_header(const Model& model, CsvFile& file) {
  file.row() << "time";
  for (const Variable& variable : variables_of(model)) {
    for (std::size_t i = 0; i < variable.size; ++i)
      file.row() << (variable.size == 1 ? std::string(variable.name)
                                        : fmt::format("{}[{}]", variable.name, i));
  }
  file.end_row();
}

void write_batch(const World& world, const Observations& all, const Batch& batch, CsvFile& file) {
  const ObservationOperator& observer = world.groups()[batch.group].observer();
  for (std::size_t i = 0; i < batch.sites.size(); ++i) {
    const Location at = batch.of(all.locations)[i];
    file.row() << world.schedule().time(batch.step) << batch.sites[i] << batch.of(all.values)[i]
               << batch.of(all.error_std)[i] << observer.variable(batch.sites[i]) << at.x
               << (at.known() ? at.y : NAN) << (at.known() ? at.level : NAN);
    file.end_row();
  }
}

}  // namespace

void write_skipped(const Plan& plan, ResultFolder& folder) {
  std::optional<CsvFile> table;
  for (const ObservationGroup& group : plan.entries[0].world->groups()) {
    if (group.is_drawn()) continue;
    for (const auto& [reason, lines] : group.file()->skipped) {
      if (!table) {
        table.emplace(folder, "skipped.csv").row() << "group"
                                                   << "line"
                                                   << "reason"
                                                   << "file";
        table->end_row();
      }
      for (const std::size_t line : lines) {
        table->row() << group.name() << line % ObservationFile::lines_of_part << reason
                     << std::filesystem::path(group.file()->path_of(line)).filename().string();
        table->end_row();
      }
    }
  }
  if (table) table->commit();
}

void export_twin(const Plan& plan, ResultFolder& folder) {
  const World& world = *plan.entries[0].world;
  Node reader = plan.resolved;
  reader.set("repeats", Node::of_integer(1));
  reader.erase("expect");
  reader.find("output")->erase("export");
  reader.set("truth", {}).set("file", Node::of_text("truth.csv"));
  CsvFile truth(folder, "export/truth.csv");
  write_header(world.plain_model(), truth);

  std::map<std::size_t, CsvFile> groups;
  std::set<std::string> stems{"truth"};
  for (std::size_t number = 0; number < world.groups().size(); ++number) {
    if (!world.groups()[number].is_drawn()) continue;
    const std::string name = unique_stem(world.groups()[number].name(), stems) + ".csv";
    CsvFile& file = groups.try_emplace(number, folder, "export/" + name).first->second;
    file.row() << "time"
               << "site_number"
               << "value"
               << "error_std"
               << "variable"
               << "x"
               << "y"
               << "level";
    file.end_row();
    Node& block = reader.find("observations")->children[number];
    for (const char* key :
         {"every", "first", "error_std", "true_error_std", "true_error_correlation"})
      block.erase(key);
    block.set("file", Node::of_text(name));
  }

  NatureRun source(world, 0, 1, folder.path());
  Nature nature(world, 0, source, 0);
  Vector state(world.model().size());
  ObservationSet observations;
  for (std::int64_t cycle = 0; cycle <= world.schedule().cycles; ++cycle) {
    if (interruption() != 0) throw Interrupted();
    observations.clear();
    nature.advance(cycle, observations);
    for (const Batch& batch : observations.view().batches) {
      if (groups.contains(batch.group))
        write_batch(world, observations.view(), batch, groups.at(batch.group));
    }
    const Step step = cycle * world.schedule().interval;
    if (!nature.state(step, state)) continue;
    truth.row() << world.schedule().time(step);
    for (const double value : ConstSpan(state).first(world.state_size())) truth.row() << value;
    truth.end_row();
  }
  truth.commit();
  for (auto& [number, file] : groups) file.commit();
  folder.write("export/experiment.toml", reader.document_text());
}

}  // namespace dalab::host

#include "storage/checkpoint.hpp"

namespace dalab::host {

ConstSpan CheckpointWriter::entry(const std::string& key, ConstSpan current) {
  if (!keys_.insert(key).second) throw doubled(key);
  file_.add(key, current);
  return current;
}

void CheckpointWriter::merge(const Snapshot& snapshot) {
  for (const auto& [key, values] : snapshot.entries()) {
    if (keys_.insert(key).second) file_.add(key, values);
  }
}

void CheckpointWriter::commit(bool durable) {
  file_.add("end", {});
  file_.close();
  draft_.commit(durable);
}

CheckpointReader::CheckpointReader(const std::filesystem::path& path) : file_(path) {
  for (const RecordReader::Record& record : file_.records()) records_[record.name] = &record;
  if (!has("end")) file_.reject("it is cut off");
}

ConstSpan CheckpointReader::entry(const std::string& key, ConstSpan /*current*/) {
  const auto found = records_.find(key);
  if (found == records_.end()) throw absent(key);
  return file_.read(*found->second);
}

}  // namespace dalab::host
